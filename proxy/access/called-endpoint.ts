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
export function calledEndpoint(
  { table, request, path, variables }: Exchange,
  route: Route,
): CalledEndpoint | undefined {
  const { kind, name: app } = route.target;
  if (route.endpoint) return { app, endpoint: route.endpoint, variables };
  if (kind !== 'app') return undefined;
  for (const { endpoint, target, methods, paths } of candidates(table, path.segments)) {
    if (!endpoint || target.name !== app || !methods?.includes(request.method)) continue;
    const own = paths.map((pattern) => pattern.match(path.segments)).find(Boolean);
    if (own) return { app, endpoint, variables: own };
  }
  return undefined;
}
