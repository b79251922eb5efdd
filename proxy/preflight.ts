import type { Exchange, Reply } from '../core/routing/exchange.ts';
import { notFound } from '../core/routing/gateway-error.ts';
import { matchRoute } from '../core/routing/table/route-table.ts';

export function isPreflight({ request: { method, headers } }: Exchange): boolean {
  return method === 'OPTIONS' && headers.has('origin') && headers.has('access-control-request-method');
}

/**
 * A browser sends no token with a preflight, so it passes without one. It is routed by the method that it asks about,
 * and carries no body or query, so that it cannot stand in for the request itself.
 */
export async function handlePreflight(exchange: Exchange): Promise<Reply> {
  const { request } = exchange;
  request.method = request.headers.get('access-control-request-method') ?? '';
  exchange.route = await matchRoute(exchange);
  request.method = 'OPTIONS';
  request.query = undefined;
  request.body = undefined;
  if (!exchange.route) throw notFound();
  return exchange.route.handle(exchange);
}
