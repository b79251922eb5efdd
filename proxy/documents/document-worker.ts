import { once } from 'node:events';
import { extname, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { JobReply, Jobs } from './worker-main.ts';

const MAIN = join(import.meta.dirname, `worker-main${extname(import.meta.filename)}`);
const OPTIONS = { resourceLimits: { maxOldGenerationSizeMb: 1024 }, execArgv: [] };
const LONGEST_JOB = 120_000;
// A thread that has seen a large document holds on to the memory.
const LONGEST_IDLE = 5000;

/** Works on documents in a thread of its own, one job at a time, so that traffic never waits for one. */
export class DocumentWorker {
  #thread: Worker | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;
  readonly #closed = new AbortController();

  run<Job extends keyof Jobs>(job: Job, input: Parameters<Jobs[Job]>[0]): ReturnType<Jobs[Job]> {
    const result = this.#queue.then(() => this.#call({ job, input }));
    this.#queue = result.catch(() => undefined);
    return result as ReturnType<Jobs[Job]>;
  }

  close(): void {
    this.#closed.abort();
    this.#dismiss();
  }

  async #call(message: object): Promise<unknown> {
    this.#closed.signal.throwIfAborted();
    clearTimeout(this.#idle);
    const thread = (this.#thread ??= new Worker(MAIN, OPTIONS));
    const signal = AbortSignal.any([this.#closed.signal, AbortSignal.timeout(LONGEST_JOB)]);
    thread.postMessage(message);
    const [reply] = (await once(thread, 'message', { signal }).catch((error: unknown) => {
      this.#dismiss();
      throw error;
    })) as [JobReply];
    this.#idle = setTimeout(() => this.#dismiss(), LONGEST_IDLE);
    if ('failure' in reply) throw new Error(reply.failure);
    return reply.result;
  }

  #dismiss(): void {
    clearTimeout(this.#idle);
    void this.#thread?.terminate();
    this.#thread = undefined;
  }
}
