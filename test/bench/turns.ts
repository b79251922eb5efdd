import { setTimeout as sleep } from 'node:timers/promises';
import { signalWithChildren } from './machine.ts';

const TURN = 100;

/**
 * Does some work while these processes take short turns on their core, each stopped during the others'. A shared
 * machine changes its speed from one second to the next, and this way all of them meet the same changes.
 */
export async function inTurns(pids, work) {
  let working = true;
  const takeTurns = async () => {
    const started = performance.now();
    for (let turn = 0; working; turn++) {
      const pid = pids[turn % pids.length];
      signalWithChildren(pid, 'SIGCONT');
      await sleep(Math.max(started + (turn + 1) * TURN - performance.now(), 0));
      signalWithChildren(pid, 'SIGSTOP');
    }
  };
  for (const pid of pids) signalWithChildren(pid, 'SIGSTOP');
  const turns = takeTurns();
  try {
    return await work();
  } finally {
    working = false;
    await turns;
    for (const pid of pids) signalWithChildren(pid, 'SIGCONT');
  }
}
