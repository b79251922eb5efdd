import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats a check until it stops throwing and does not return false, and gives its result. */
export async function eventually(check, { timeout = 20_000, interval = 25 } = {}) {
  for (const deadline = Date.now() + timeout; ; await sleep(interval)) {
    try {
      const result = await check();
      if (result === false) throw new Error(`never became true: ${check}`);
      return result;
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
