import { CONFIG_SOURCE } from '../../crds/dynamic-route.ts';
import type { RouteSource } from './route-source.ts';

/** Mirrors `spec.routes` so that they can be inspected. The proxy serves them from the GatewayConfig itself. */
export const configSource: RouteSource = {
  name: CONFIG_SOURCE,
  start: (context) => context.publish(context.config.routes),
};
