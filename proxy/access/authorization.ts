import { grantsIn } from '../../core/auth/claims.ts';
import type { Exchange } from '../../core/routing/exchange.ts';
import { GatewayError } from '../../core/routing/gateway-error.ts';
import type { ServedEndpoint } from '../../core/routing/table/route.ts';

/** Whether the request may pass without a token. A rule closes a path that `publicPatterns` would open. */
export function isPublic({ table: { settings }, request: { method }, path }: Exchange): boolean {
  return (
    settings.publicPatterns.some((pattern) => pattern.admits(method, path)) &&
    !settings.accessRules.some((rule) => rule.guards(method, path))
  );
}

/** Throws 403 unless the caller satisfies every rule that guards the request, and the scopes of its operation. */
export function authorize(exchange: Exchange, endpoint: ServedEndpoint | undefined): void {
  const { accessRules, spec } = exchange.table.settings;
  const { rolesClaim, operationScopes } = spec.authorization;
  for (const rule of accessRules) {
    if (!rule.guards(exchange.request.method, exchange.path)) continue;
    const { source, roles, scopes } = rule;
    const held = roles && grantsIn(exchange.principal?.claims ?? {}, rolesClaim);
    if (roles && !roles.some((role) => held?.includes(role))) {
      throw new GatewayError(403, 'missing_role', `The rule for ${source} needs the role ${roles.join(' or ')}`);
    }
    if (scopes) requireScopes(exchange, `The rule for ${source}`, [scopes]);
  }

  const declared = operationScopes ? endpoint?.spec.scopes : undefined;
  if (declared?.length && !isPublic(exchange)) requireScopes(exchange, 'The operation', declared);
}

function requireScopes({ table, principal }: Exchange, who: string, alternatives: (readonly string[])[]): void {
  const { scopesClaim } = table.settings.spec.authorization;
  const claims = principal?.claims ?? {};
  const held = scopesClaim ? grantsIn(claims, scopesClaim) : (grantsIn(claims, 'scope') ?? grantsIn(claims, 'scp'));
  if (alternatives.some((scopes) => scopes.every((scope) => held?.includes(scope)))) return;

  const needed = alternatives.map((scopes) => scopes.join(' and ')).join(', or ');
  throw new GatewayError(403, 'missing_scope', `${who} needs the scope ${needed}`, {
    headers: { 'www-authenticate': 'Bearer error="insufficient_scope"' },
  });
}
