import { z } from 'zod';
import { flag, listOf, text } from '../argument-types.ts';
import { defineFilter } from '../catalog.ts';
import { discard, type Exchange, type Handler, type Reply } from '../exchange.ts';
import { GatewayError, unavailable } from '../gateway-error.ts';
import { HeaderList } from '../header-list.ts';
import { httpStatus } from '../http-status.ts';
import { encodePath } from '../paths/request-path.ts';
import { snapshotRequest } from '../request-snapshot.ts';
import { NamedBreaker } from '../state/named-breaker.ts';
import type { StatefulFilter } from '../state/route-states.ts';
import { template, urlText } from '../template.ts';

const IN_PATH = { literal: urlText, value: encodePath };

interface Failure {
  readonly error: GatewayError;
  /** The app's reply, if it failed by its status. */
  readonly reply?: Reply;
}

export const circuitBreaker = defineFilter({
  name: 'CircuitBreaker',
  summary: 'Stops calling an app that keeps failing, and can answer from a fallback route instead.',
  args: z.object({
    name: text.optional().describe("Its entry in `circuitBreakers`. Routes share it by name. Unset: the route's id."),
    fallbackUri: text
      .pipe(z.string().regex(/^forward:\/[^?#]*$/, 'must be forward:/path'))
      .optional()
      .describe('`forward:/path`, where a failed request is routed instead. `{name}` stands for a variable.'),
    statusCodes: listOf(httpStatus).default([]).describe('Statuses that count as failures, by number or name.'),
    resumeWithoutError: flag.default(false).describe('With no fallback, answers 200 when the connection fails.'),
  }),
  shortcut: ['name'],
  create({ name, fallbackUri, statusCodes, resumeWithoutError }, { config: { circuitBreakers } }): StatefulFilter {
    const stateId = `CircuitBreaker ${name ?? ''}`;
    const fallbackPath =
      fallbackUri === undefined ? undefined : template(fallbackUri.replace(/^forward:\/+/, '/'), IN_PATH);

    return {
      stateId,
      async around(exchange, next) {
        const { body } = exchange.request;
        const restore = fallbackPath && snapshotRequest(exchange);
        const owner = name ?? exchange.route?.id ?? '';
        const create = (): NamedBreaker => new NamedBreaker(owner, name ?? withoutSource(owner), circuitBreakers);
        const guard = exchange.runtime.state.breakers.use(exchange, owner, stateId, create);
        guard.follow(circuitBreakers);
        const outcome = await call(guard, statusCodes, exchange, next);
        if (!('error' in outcome)) return outcome;

        const { error, reply } = outcome;
        if (fallbackPath && body?.replayable !== false) {
          if (reply) discard(reply);
          restore?.();
          return fallBack(exchange, fallbackPath(exchange.variables), error);
        }
        if (reply) return reply;
        const resumes = resumeWithoutError && error.code !== 'timeout' && error.code !== 'circuit_open';
        if (resumes) return { status: 200, headers: new HeaderList(), body: undefined };
        throw error;
      },
    };
  },
});

/** The id as the route's author wrote it: `orders` for `config:orders`. */
function withoutSource(routeId: string): string {
  return routeId.slice(routeId.indexOf(':') + 1);
}

/** Throws what is no fault of the app's: a refused request, a client that left, or a fault of the gateway. */
async function call(
  { breaker, timeout }: NamedBreaker,
  statusCodes: readonly number[],
  exchange: Exchange,
  next: Handler,
): Promise<Reply | Failure> {
  const permit = breaker.acquire();
  if (permit === undefined) return { error: failureOf(exchange, 503, 'circuit_open') };
  const started = performance.now();
  try {
    const reply = await (timeout === Infinity ? next(exchange) : within(timeout, exchange, next));
    const failed = statusCodes.includes(reply.status);
    breaker.settle(permit, failed ? 'failure' : 'success', performance.now() - started);
    return failed ? { reply, error: failureOf(exchange, 503, 'status', new Error(String(reply.status))) } : reply;
  } catch (error) {
    const failed = isOutage(error) && !exchange.abandoned;
    breaker.settle(permit, failed ? 'failure' : 'ignored', performance.now() - started);
    if (failed) return { error };
    throw error;
  }
}

/** A rate limit may be set to answer 503, but one caller must not open the breaker for all. */
function isOutage(error: unknown): error is GatewayError {
  return error instanceof GatewayError && error.status >= 502 && error.status <= 504 && error.code !== 'rate_limited';
}

/** Runs the rest of the chain on a copy of the exchange, whose client seems to leave when the time is up. */
function within(timeout: number, exchange: Exchange, next: Handler): Promise<Reply> {
  const { request } = exchange;
  const inner: Exchange = { ...exchange, request: { ...request, headers: request.headers.clone() } };
  const cancel = (): void => {
    inner.abandoned = true;
    inner.onAbandon?.();
  };
  inner.onAbandon = undefined;
  exchange.onAbandon = cancel;

  const { promise, resolve, reject } = Promise.withResolvers<Reply>();
  const timer = setTimeout(() => {
    reject(failureOf(exchange, 504, 'timeout', new Error(`no reply within ${timeout} ms`)));
    cancel();
  }, timeout);
  const finish = async (): Promise<void> => {
    const reply = await next(inner);
    if (inner.abandoned) discard(reply);
    resolve(reply);
  };
  finish().catch(reject);
  return promise.finally(() => clearTimeout(timer));
}

/** A fallback that cannot serve this caller gives the standard 503: a 404 or 401 would hide the outage. */
async function fallBack(exchange: Exchange, path: string, error: GatewayError): Promise<Reply> {
  // A catch-all route would otherwise be its own fallback.
  if (path === exchange.path.raw) throw failureOf(exchange, 503, 'no_fallback', error);
  exchange.fallbackCause = error;
  try {
    return await exchange.runtime.forward(exchange, path);
  } catch (refusal) {
    const missing = refusal instanceof GatewayError && [401, 403, 404].includes(refusal.status);
    throw missing ? failureOf(exchange, 503, 'no_fallback', error) : refusal;
  }
}

function failureOf({ route }: Exchange, status: 503 | 504, code: string, cause?: Error): GatewayError {
  return unavailable(status, code, route?.target.name ?? '', cause);
}
