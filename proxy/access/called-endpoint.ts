import type { Exchange } from '../../core/routing/exchange.ts';
import type { Variables } from '../../core/routing/paths/path-pattern.ts';
import type { Route, ServedEndpoint } from '../../core/routing/table/route.ts';
import { candidates } from '../../core/routing/table/route-table.ts';

export interface CalledEndpoint {
  readonly app: string;
  readonly endpoint: ServedEndpoint;
  readonly variables: Variables;
}

/**
 * The operation that a request calls. A hand-written route that takes an endpoint's path to the same app, say to add a
 * filter, still calls that endpoint and must not shed its contract.
 */
export function calledEndpoint(exchange: Exchange, { endpoint, target }: Route): CalledEndpoint | undefined {
  if (endpoint) return { app: target.name, endpoint, variables: exchange.variables };
  if (target.kind !== 'app') return undefined;
  const { segments, lenientSegments } = exchange.path;
  const exact = endpointAt(exchange, target.name, segments);
  return exact ?? (lenientSegments === segments ? undefined : endpointAt(exchange, target.name, lenientSegments));
}

function endpointAt(
  { table, request }: Exchange,
  app: string,
  segments: readonly string[],
): CalledEndpoint | undefined {
  for (const { endpoint, target, methods, paths } of candidates(table, segments)) {
    if (!endpoint || target.name !== app || !methods?.includes(request.method)) continue;
    const variables = paths.map((pattern) => pattern.match(segments)).find(Boolean);
    if (variables) return { app, endpoint, variables };
  }
  return undefined;
}
