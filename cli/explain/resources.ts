import type { DiscoveredApp } from '../../crds/discovered-app.ts';
import type { DynamicRoute } from '../../crds/dynamic-route.ts';
import type { GatewayConfig } from '../../crds/gateway-config.ts';
import { messageOf } from '../../core/process/errors.ts';
import { GatewayResources } from '../../core/store/gateway-resources.ts';
import type { ResourceStore } from '../../core/store/resource-store.ts';

export interface Resources {
  configs: GatewayConfig[];
  routes: DynamicRoute[];
  apps: DiscoveredApp[];
}

/** What the store holds now. Unlike a server, a command does not wait for a store that fails. */
export async function readResources(store: ResourceStore): Promise<Resources> {
  const done = new AbortController();
  const failure = Promise.withResolvers<never>();
  const onFailure = (kind: string, error: unknown): void => {
    const advice = (error as { status?: number }).status === 404 ? '; are the CRDs installed?' : '';
    failure.reject(new Error(`cannot list the ${kind}s of the cluster: ${messageOf(error)}${advice}`));
  };
  const resources = new GatewayResources(store, onFailure, done.signal);
  try {
    await Promise.race([resources.synced(), failure.promise]);
  } finally {
    done.abort();
  }
  const { configs, routes, apps } = resources;
  return { configs: [...configs.values()], routes: [...routes.values()], apps: [...apps.values()] };
}
