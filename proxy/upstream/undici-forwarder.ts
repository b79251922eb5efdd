import type { Readable } from 'node:stream';
import type { SecureContext } from 'node:tls';
import { Pool } from 'undici';
import type { AddressGuard } from '../../core/network/address-guard.ts';
import { createConnector } from '../../core/network/connector.ts';
import type { Reply } from '../../core/routing/exchange.ts';
import type { Attempt, Forwarder } from './forwarder.ts';
import { ReplyReceiver } from './reply-receiver.ts';

export interface ConnectionPolicy {
  guard: AddressGuard;
  tls(): SecureContext | undefined;
}

// Below the idle limit of common servers, so that we close first and rarely write to a closing connection.
const KEEP_ALIVE = 4000;
const SWEEP_INTERVAL = 60_000;

/** Forwards over kept-alive connections, which live outside the table and survive its swaps. */
export class UndiciForwarder implements Forwarder {
  readonly #pools = new Map<string, Pool>();
  readonly #sweep = setInterval(
    () => this.#retire((pool) => pool.stats.size + pool.stats.connected === 0),
    SWEEP_INTERVAL,
  );
  #policy: ConnectionPolicy;

  constructor(policy: ConnectionPolicy) {
    this.#policy = policy;
    this.#sweep.unref();
  }

  /** Requests that are under way finish on their old connections. */
  setPolicy(policy: ConnectionPolicy): void {
    this.#policy = policy;
    this.#retire(() => true);
  }

  send(attempt: Attempt): Promise<Reply> {
    const { exchange, headers } = attempt;
    const { method, path, query, body, upstreamHost } = exchange.request;
    headers.delete('host');
    headers.delete('content-length');
    if (upstreamHost !== undefined) headers.add('host', upstreamHost);
    if (body?.length !== undefined) headers.add('content-length', String(body.length));

    const options = {
      method,
      path: query === undefined ? path : `${path}?${query}`,
      headers: headers.flat,
      // undici takes any async iterable, though its types name only streams.
      body: body?.content() as Buffer | Readable | undefined,
      upgrade: exchange.isWebSocket ? 'websocket' : null,
    };
    return new Promise((resolve, reject) => {
      this.#poolFor(attempt).dispatch(options, new ReplyReceiver(attempt, resolve, reject));
    });
  }

  async close(): Promise<void> {
    clearInterval(this.#sweep);
    await Promise.all([...this.#pools.values()].map((pool) => pool.destroy()));
  }

  #poolFor({ origin, discovered, connectTimeout }: Attempt): Pool {
    const key = `${origin} ${connectTimeout}${discovered ? '' : ' direct'}`;
    let pool = this.#pools.get(key);
    if (!pool) {
      const policy = this.#policy;
      const timeout = connectTimeout === Infinity ? 0 : connectTimeout;
      const connect = createConnector({
        timeout,
        guard: discovered ? policy.guard : undefined,
        tls: () => policy.tls(),
      });
      pool = new Pool(origin, {
        connect,
        allowH2: false,
        headersTimeout: 0,
        bodyTimeout: 0,
        keepAliveTimeout: KEEP_ALIVE,
      });
      this.#pools.set(key, pool);
    }
    return pool;
  }

  #retire(unwanted: (pool: Pool) => boolean): void {
    for (const [key, pool] of this.#pools) {
      if (!unwanted(pool)) continue;
      this.#pools.delete(key);
      void pool.close();
    }
  }
}
