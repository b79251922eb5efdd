import type { RequestOptions } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { KubeConfig } from '@kubernetes/client-node';
import { Pool, type Dispatcher } from 'undici';

export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(`the API server answered ${status}: ${message}`);
    this.status = status;
  }
}

export interface ApiRequest {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  body?: unknown;
  signal?: AbortSignal | undefined;
  /** How long the reply may stay silent, in milliseconds. */
  silenceLimit?: number;
}

const ATTEMPTS_WHEN_THROTTLED = 4;
const SILENCE_LIMIT = 30_000;

/**
 * Calls the API server over kept-alive connections. The official client supplies the address and credentials only:
 * its own calls open a TLS connection each.
 */
export class ApiClient {
  readonly #loadConfig: () => KubeConfig;
  #config: KubeConfig;
  #connection: { pool: Pool; identity: string } | undefined;

  constructor(loadConfig: () => KubeConfig = defaultConfig) {
    this.#loadConfig = loadConfig;
    this.#config = loadConfig();
  }

  get defaultNamespace(): string {
    return this.#config.getContextObject(this.#config.getCurrentContext())?.namespace ?? 'default';
  }

  async json<T>(request: ApiRequest): Promise<T> {
    return (await (await this.open(request)).json()) as T;
  }

  /** The body of a successful reply. Any other is thrown as an ApiError. */
  async open(request: ApiRequest): Promise<Dispatcher.ResponseData['body']> {
    for (let attempt = 1; ; attempt++) {
      const { statusCode, headers, body } = await this.#send(request);
      if (statusCode < 300) return body;
      const error = new ApiError(statusCode, messageOf(await body.text()));
      if (statusCode === 401 && attempt === 1) {
        // The token has probably been rotated, and the client caches its file for a minute.
        this.#config = this.#loadConfig();
      } else if (statusCode === 429 && attempt < ATTEMPTS_WHEN_THROTTLED) {
        const seconds = Math.min(Number(headers['retry-after']) || 1, 10);
        await sleep(seconds * 1000, undefined, { signal: request.signal });
      } else {
        throw error;
      }
    }
  }

  async close(): Promise<void> {
    await this.#connection?.pool.destroy();
  }

  async #send({ method, path, body, signal, silenceLimit }: ApiRequest): Promise<Dispatcher.ResponseData> {
    const options: RequestOptions = {};
    await this.#config.applyToHTTPSOptions(options);
    const server = new URL(this.#config.getCurrentCluster()?.server ?? '');
    return this.#poolFor(server, options).request({
      method,
      path: server.pathname.replace(/\/$/, '') + path,
      headers: {
        ...(options.headers as Record<string, string> | undefined),
        accept: 'application/json',
        'content-type': method === 'PATCH' ? 'application/apply-patch+yaml' : 'application/json',
        'user-agent': 'dynamic-gateway',
      },
      body: body === undefined ? null : jsonThatIsYaml(body),
      signal,
      headersTimeout: SILENCE_LIMIT,
      bodyTimeout: silenceLimit ?? SILENCE_LIMIT,
    });
  }

  /** A new pool only when the server or the client certificate has changed. */
  #poolFor({ origin }: URL, { ca, cert, key, servername, rejectUnauthorized }: RequestOptions): Pool {
    const identity = [origin, ca, cert].flat().join();
    if (this.#connection?.identity !== identity) {
      void this.#connection?.pool.close();
      const connect = { ca, cert, key, servername, rejectUnauthorized, timeout: 5000 };
      this.#connection = { identity, pool: new Pool(origin, { connect, allowH2: false, keepAliveTimeout: 30_000 }) };
    }
    return this.#connection.pool;
  }
}

function defaultConfig(): KubeConfig {
  const config = new KubeConfig();
  config.loadFromDefault();
  // With nothing to go on, the client makes up a context that points at localhost:8080, the proxy's own port.
  if (config.getCurrentContext() === 'loaded-context' || !config.getCurrentCluster()) {
    throw new Error('no cluster is configured. Set KUBECONFIG, or use "dynamic-gateway run" to work without one');
  }
  return config;
}

/** The server reads an apply as YAML, which refuses or rewrites these characters unless they are escaped. */
function jsonThatIsYaml(body: unknown): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(body).replace(/[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g, escape);
}

function messageOf(body: string): string {
  try {
    return (JSON.parse(body) as { message?: string }).message ?? body;
  } catch {
    return body.trim().slice(0, 200);
  }
}
