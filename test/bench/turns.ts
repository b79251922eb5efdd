import { setTimeout as sleep } from 'node:timers/promises';
import { signalWithChildren } from './machine.ts';

// A turn begins with cold caches. In a much shorter one that would count against the gateways that hold more data.
const TURN = 500;

export async function whileStopped(pids, work) {
  for (const pid of pids) signalWithChildren(pid, 'SIGSTOP');
  try {
    return await work();
  } finally {
    for (const pid of pids) signalWithChildren(pid, 'SIGCONT');
  }
}

/**
 * Does some work while these processes take short turns on their core, each stopped during the others'. A shared
 * machine changes its speed from one second to the next, and this way all of them meet the same changes.
 */
export function inTurns(pids, work) {
  // Each inherits the caches and the unfinished sends of the one before it, so that must not always be the same.
  const order = shuffled(pids);
  let working = true;
  const takeTurns = async () => {
    const started = performance.now();
    for (let turn = 0; working; turn++) {
      const pid = order[turn % order.length];
      signalWithChildren(pid, 'SIGCONT');
      await sleep(Math.max(started + (turn + 1) * TURN - performance.now(), 0));
      signalWithChildren(pid, 'SIGSTOP');
    }
  };
  return whileStopped(pids, async () => {
    const turns = takeTurns();
    try {
      return await work();
    } finally {
      working = false;
      await turns;
    }
  });
}

function shuffled(items) {
  const left = [...items];
  return items.map(() => left.splice(Math.floor(Math.random() * left.length), 1)[0]);
}
