import type { IncomingMessage, ServerResponse } from 'node:http';
import { toMillis } from '../../crds/duration.ts';
import { GatewayError } from '../../core/routing/gateway-error.ts';
import type { Settings } from '../../core/routing/table/settings.ts';
import { countStreamed } from './spent-buffers.ts';

// Each byte buys a client this much waiting, which makes 500 bytes a second the slowest pace that it can keep up.
const MILLIS_PER_BYTE = 2;
const END = { done: true, value: undefined } as const;
const WAKING_EVENTS = ['readable', 'close'];

/** Reads a body from the client as it is needed. Only time spent waiting for the client counts against it. */
export class ClientBody implements AsyncIterableIterator<Buffer> {
  readonly #incoming: IncomingMessage;
  readonly #outgoing: ServerResponse;
  readonly #settings: Settings;
  readonly #expectsContinue: boolean;
  #started = false;
  #behind = 0;

  constructor(incoming: IncomingMessage, outgoing: ServerResponse, expectsContinue: boolean, settings: Settings) {
    this.#incoming = incoming;
    this.#outgoing = outgoing;
    this.#expectsContinue = expectsContinue;
    this.#settings = settings;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<Buffer>> {
    const incoming = this.#incoming;
    if (!this.#started) this.#start();
    for (;;) {
      // Node discards what is unread once the reply is out, and the rest must not pass for the whole body.
      if (this.#outgoing.writableFinished) throw new GatewayError(400, 'body_cut', 'The request is already answered');
      const chunk = incoming.read() as Buffer | null;
      if (chunk) {
        countStreamed(chunk.length);
        this.#behind = Math.max(this.#behind - chunk.length * MILLIS_PER_BYTE, 0);
        return { done: false, value: chunk };
      }
      if (incoming.complete && !incoming.readableAborted) return END;
      if (incoming.destroyed) throw new GatewayError(400, 'body_cut', 'The request body was cut short');
      await this.#waitForClient();
    }
  }

  /** Not before the body is needed, so a client that asks first is not told to send one that will be refused. */
  #start(): void {
    this.#started = true;
    if (this.#expectsContinue && !this.#outgoing.headersSent) this.#outgoing.writeContinue();
    // What the app did not read must be drained, or the connection could take no further request.
    if (!this.#incoming.complete) this.#outgoing.once('finish', () => this.#incoming.on('data', () => undefined));
  }

  #waitForClient(): Promise<void> {
    const limit = this.#settings.spec.upstream.requestBodyTimeout;
    const patience = toMillis(limit) - this.#behind;
    const since = performance.now();
    return new Promise((resolve, reject) => {
      const stop = (): void => {
        clearTimeout(timer);
        for (const event of WAKING_EVENTS) this.#incoming.off(event, wake);
      };
      const wake = (): void => {
        stop();
        this.#behind += performance.now() - since;
        resolve();
      };
      const giveUp = (): void => {
        stop();
        const detail = `The request body is more than ${limit} late (upstream.requestBodyTimeout)`;
        reject(new GatewayError(408, 'body_timeout', detail, { headers: { connection: 'close' } }));
      };
      const timer = patience === Infinity ? undefined : setTimeout(giveUp, Math.max(patience, 0)).unref();
      for (const event of WAKING_EVENTS) this.#incoming.on(event, wake);
    });
  }
}
