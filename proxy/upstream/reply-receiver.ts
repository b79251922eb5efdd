import { Readable, type Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';
import { messageOf } from '../../core/process/errors.ts';
import type { Reply } from '../../core/routing/exchange.ts';
import { HeaderList } from '../../core/routing/header-list.ts';
import { dropNamedByConnection, HOP_BY_HOP } from '../http/hop-by-hop.ts';
import { AttemptError, type Attempt } from './forwarder.ts';

type Controller = Dispatcher.DispatchController;
type ReceivedHeaders = Record<string, string | string[] | undefined>;

/** Receives one reply from undici. A body that arrives with its headers stays a Buffer and needs no stream. */
export class ReplyReceiver implements Dispatcher.DispatchHandler {
  readonly #attempt: Attempt;
  readonly #resolve: (reply: Reply) => void;
  readonly #reject: (error: AttemptError) => void;
  #controller: Controller | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failure: AttemptError | undefined;
  #reply: Reply | undefined;
  #chunks: Buffer[] = [];
  #stream: Readable | undefined;
  #ended = false;

  constructor(attempt: Attempt, resolve: (reply: Reply) => void, reject: (error: AttemptError) => void) {
    this.#attempt = attempt;
    this.#resolve = resolve;
    this.#reject = reject;
    attempt.exchange.onAbandon = () => this.#fail(new AttemptError('abandoned', 'the client has left'));
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.#failure) controller.abort(this.#failure);
  }

  onRequestSent(): void {
    const { timeout } = this.#attempt;
    if (timeout === Infinity || this.#reply || this.#failure) return;
    this.#timer = setTimeout(() => this.#fail(new AttemptError('timeout', `no reply within ${timeout} ms`)), timeout);
  }

  onRequestUpgrade(_: Controller, status: number, headers: ReceivedHeaders, tunnel: Duplex): void {
    clearTimeout(this.#timer);
    tunnel.on('error', () => tunnel.destroy());
    this.#ended = true;
    this.#resolve({ status, headers: endToEnd(headers), body: undefined, tunnel });
  }

  onResponseStart(_: Controller, status: number, headers: ReceivedHeaders): void {
    if (status < 200) return;
    clearTimeout(this.#timer);
    const reply: Reply = { status, headers: endToEnd(headers), body: undefined };
    this.#reply = reply;
    // By then undici has handed over all that came in the same read.
    queueMicrotask(() => {
      if (!this.#ended && !this.#failure) this.#resolveStreaming(reply);
    });
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    if (!this.#stream) this.#chunks.push(chunk);
    else if (!this.#stream.push(chunk)) controller.pause();
  }

  onResponseEnd(): void {
    this.#ended = true;
    if (this.#stream) {
      this.#stream.push(null);
    } else if (this.#reply) {
      this.#reply.body = this.#chunks.length > 1 ? Buffer.concat(this.#chunks) : this.#chunks[0];
      this.#resolve(this.#reply);
    }
  }

  onResponseError(_: Controller | undefined, cause: Error): void {
    this.#fail(new AttemptError(this.#controller ? 'broken' : 'connect', messageOf(cause), { cause }));
  }

  #resolveStreaming(reply: Reply): void {
    const stream = new Readable({
      read: () => this.#controller?.resume(),
      destroy: (error, done) => {
        this.#fail(new AttemptError('abandoned', 'the reply is no longer wanted'));
        done(error);
      },
    });
    // It can fail before anyone reads it. Whoever does then learns of that from its state.
    stream.on('error', () => undefined);
    for (const chunk of this.#chunks.splice(0)) stream.push(chunk);
    reply.body = this.#stream = stream;
    this.#resolve(reply);
  }

  #fail(failure: AttemptError): void {
    if (this.#failure || this.#ended) return;
    this.#failure = failure;
    clearTimeout(this.#timer);
    this.#controller?.abort(failure);
    this.#stream?.destroy(failure);
    this.#reject(failure);
  }
}

function endToEnd(received: ReceivedHeaders): HeaderList {
  const headers = new HeaderList();
  for (const name in received) {
    const value = received[name] ?? [];
    if (HOP_BY_HOP.has(name)) continue;
    if (typeof value === 'string') headers.add(name, value, name);
    else for (const each of value) headers.add(name, each, name);
  }
  dropNamedByConnection(headers, String(received.connection ?? ''));
  return headers;
}
