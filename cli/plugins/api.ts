// All that `import ... from 'dynamic-gateway'` gives. Every name here is a promise to plugin authors.

export { z } from 'zod';
export type { RouteDefinition } from '../../crds/route-definition.ts';
export { flag, integer, listOf, text } from '../../core/routing/argument-types.ts';
export { modifyRequestBody, modifyResponseBody, readBody } from '../../core/routing/body/body-access.ts';
export { defineFilter, definePredicate, type Filter, type Predicate } from '../../core/routing/catalog.ts';
export { discard, type Exchange, type Principal, type Reply } from '../../core/routing/exchange.ts';
export type { BodyPredicate, BodyRewriter, KeyResolver } from '../../core/routing/extensions.ts';
export { GatewayError } from '../../core/routing/gateway-error.ts';
export { HeaderList } from '../../core/routing/header-list.ts';
export type { ApiOperation, AppSieve, EndpointSieve, RouteProcessor } from '../../operator/desired/discovery-hooks.ts';
export type { RouteSource, RouteSourceContext } from '../../operator/sources/route-source.ts';
export type { Authenticator } from '../../proxy/authentication.ts';
export { definePlugin, type Plugin } from './plugin.ts';
export { routeOf } from './route-of.ts';
export { route } from './route-builder.ts';
