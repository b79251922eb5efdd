// A predicate, a filter and a global filter of one's own:
//
//   predicates: ['Tenant=acme, globex']
//   filters: ['RequireHeader=X-Order-Id, 422']
import { defineFilter, definePlugin, definePredicate, GatewayError, integer, listOf, text, z } from 'dynamic-gateway';

const tenant = definePredicate({
  name: 'Tenant',
  summary: 'The X-Tenant header names one of these tenants.',
  args: z.object({ tenants: listOf(text) }),
  shortcut: ['tenants'],
  gather: true,
  create: ({ tenants }) => ({ test: ({ request }) => tenants.includes(request.headers.get('x-tenant') ?? '') }),
});

const requireHeader = defineFilter({
  name: 'RequireHeader',
  summary: 'Refuses requests that lack a header.',
  args: z.object({ name: text, status: integer.default(400) }),
  shortcut: ['name', 'status'],
  create: ({ name, status }) => ({
    request({ request }) {
      if (!request.headers.has(name)) throw new GatewayError(status, 'missing_header', `${name} is required`);
    },
  }),
});

export default definePlugin({
  name: 'tenant',
  predicates: [tenant],
  filters: [requireHeader],
  globalFilters: [
    {
      name: 'EchoTenant',
      order: -1,
      response: ({ request }, reply) => reply.headers.set('X-Tenant', request.headers.get('x-tenant') ?? 'none'),
    },
  ],
});
