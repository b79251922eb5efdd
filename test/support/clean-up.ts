// What a test starts is stopped after that test. What a `before` hook starts is stopped after its suite.
const pending = [];
let current;

/** Registers something to undo. Later ones are undone first. */
export function onCleanUp(undo) {
  pending.push({ undo, test: current });
}

async function undoAll(entries) {
  for (const { undo } of entries.reverse()) await undo();
}

/** Like mocha's `before`, and cleans up what the hook has started once the suite is over. */
export function setUp(hook) {
  let mark;
  before(function () {
    this.timeout(Math.max(this.timeout(), 300_000));
    mark = pending.length;
    return hook.call(this);
  });
  after(function () {
    this.timeout(120_000);
    return undoAll(pending.splice(mark ?? pending.length));
  });
}

/** Outside mocha: does some work, and then undoes whatever that has started. */
export async function withCleanUp(work) {
  const mark = pending.length;
  try {
    return await work();
  } finally {
    await undoAll(pending.splice(mark));
  }
}

/** For a test that restarts something which later tests of its suite still need. */
export async function forTheSuite(start) {
  const mark = pending.length;
  const started = await start();
  for (const entry of pending.slice(mark)) entry.test = undefined;
  return started;
}

export const mochaHooks = {
  beforeEach() {
    current = this.currentTest;
  },
  afterEach() {
    this.timeout(120_000);
    const own = pending.filter(({ test }) => test === current);
    for (const entry of own) pending.splice(pending.indexOf(entry), 1);
    current = undefined;
    return undoAll(own);
  },
  afterAll() {
    this.timeout(120_000);
    return undoAll(pending.splice(0));
  },
};
