import type { Exchange, Reply } from '../core/routing/exchange.ts';
import { notFound } from '../core/routing/gateway-error.ts';
import { matchRoute } from '../core/routing/table/route-table.ts';
import { answerPreflight, corsPolicyFor } from './cors.ts';

export { isPreflight } from '../core/routing/cors/requests.ts';

/**
 * A browser sends no token with a preflight, so it passes without one. It is routed by the method that it asks about.
 * The gateway answers it if a CORS policy applies. Otherwise the app does, and gets it with no body or query, so that
 * it cannot stand in for the request itself.
 */
export async function handlePreflight(exchange: Exchange): Promise<Reply> {
  const { request } = exchange;
  request.body = undefined;
  request.method = request.headers.get('access-control-request-method') ?? '';
  const asked = await matchRoute(exchange);
  request.method = 'OPTIONS';
  exchange.route = asked ?? (await matchRoute(exchange));
  request.query = undefined;

  const policy = corsPolicyFor(exchange);
  if (policy) return answerPreflight(exchange, policy);
  if (!exchange.route) throw notFound();
  return exchange.route.handle(exchange);
}
