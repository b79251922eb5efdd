import type { Exchange, Reply } from '../../core/routing/exchange.ts';
import type { HeaderList } from '../../core/routing/header-list.ts';

/** One try at one address. */
export interface Attempt {
  readonly exchange: Exchange;
  readonly origin: string;
  /** Whether the address comes from the registry, and so has to pass the address guard. */
  readonly discovered: boolean;
  readonly headers: HeaderList;
  /** Milliseconds from the end of the request to the response headers. */
  readonly timeout: number;
  readonly connectTimeout: number;
}

export type FailureKind =
  /** Nothing was sent. */
  | 'connect'
  /** The connection ended, or the reply was not HTTP, after the request had been sent. */
  | 'broken'
  | 'timeout'
  | 'abandoned';

export class AttemptError extends Error {
  readonly kind: FailureKind;

  constructor(kind: FailureKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}

/** The forwarding engine. */
export interface Forwarder {
  /** Resolves at the response headers, or rejects with an AttemptError. */
  send(attempt: Attempt): Promise<Reply>;
}
