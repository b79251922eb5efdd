import { Mirror } from './mirror.ts';
import type { Kind, ResourceStore, WatchStart } from './resource-store.ts';

/** The three kinds that both processes watch. */
export class GatewayResources {
  readonly configs: Mirror<'GatewayConfig'>;
  readonly routes: Mirror<'DynamicRoute'>;
  readonly apps: Mirror<'DiscoveredApp'>;

  constructor(store: ResourceStore, onFailure: (kind: Kind, error: unknown) => void, signal: AbortSignal) {
    const mirror = <K extends Kind>(kind: K, start?: WatchStart): Mirror<K> =>
      new Mirror(store, kind, (error) => onFailure(kind, error), signal, start);
    this.configs = mirror('GatewayConfig');
    // Only routes are many. The access rules and the instances are always read at their latest.
    this.routes = mirror('DynamicRoute', 'cached');
    this.apps = mirror('DiscoveredApp');
  }

  get mirrors(): Pick<Mirror<Kind>, 'kind' | 'synced' | 'lastContact'>[] {
    return [this.configs, this.routes, this.apps];
  }

  async synced(): Promise<void> {
    await Promise.all(this.mirrors.map(({ synced }) => synced));
  }
}
