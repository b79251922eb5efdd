import type { DiscoveredApp } from '../../../crds/discovered-app.ts';
import { routeChanged, type DynamicRoute } from '../../../crds/dynamic-route.ts';
import type { GatewayConfig } from '../../../crds/gateway-config.ts';
import { specChanged } from '../../../crds/resource.ts';
import type { Catalog } from '../catalog.ts';
import { activeConfig, type ActiveConfig, type Settings } from './settings.ts';
import { TableBuilder } from './table-builder.ts';

interface Watched<R> {
  values(): Iterable<R>;
  onChange(listener: (name: string, next: R | undefined, previous: R | undefined) => void, signal: AbortSignal): void;
}

export interface TableInputs {
  readonly configs: Watched<GatewayConfig>;
  readonly routes: Watched<DynamicRoute>;
  readonly apps: Watched<DiscoveredApp>;
  synced(): Promise<void>;
}

export interface TableConsumer {
  /** Does the I/O that new settings need. The old table keeps serving, and updating, until this settles. */
  prepare(settings: Settings): Promise<void>;
  /** Called whenever the builder has a new table, or with nothing while there is no usable GatewayConfig. */
  swap(builder: TableBuilder | undefined, config: ActiveConfig | undefined): void;
}

/** Feeds a consumer with tables as the resources change. Settles once it has had the first complete one. */
export async function feedTables(
  resources: TableInputs,
  catalog: Catalog,
  consumer: TableConsumer,
  signal: AbortSignal,
): Promise<void> {
  let config: ActiveConfig | undefined;
  let builder: TableBuilder | undefined;
  let configuring = Promise.resolve();

  const configure = async (): Promise<void> => {
    const next = activeConfig(resources.configs.values(), catalog);
    const same =
      config?.resource.metadata.uid === next?.resource.metadata.uid && config?.generation === next?.generation;
    if (!same || !builder) {
      if (next?.settings) await consumer.prepare(next.settings);
      builder = next?.settings && TableBuilder.of(next.settings, resources.routes.values(), resources.apps.values());
    }
    config = next;
    consumer.swap(builder, config);
  };

  await resources.synced();
  resources.configs.onChange((_, next, previous) => {
    const fallbackChanged = next?.status?.lastValidGeneration !== previous?.status?.lastValidGeneration;
    if (specChanged(next, previous) || fallbackChanged) configuring = configuring.then(configure);
  }, signal);
  resources.routes.onChange((name, next, previous) => {
    if (!builder || !routeChanged(next, previous)) return;
    builder.setRoute(name, next);
    consumer.swap(builder, config);
  }, signal);
  resources.apps.onChange((name, next, previous) => {
    if (!builder || !specChanged(next, previous)) return;
    builder.setApp(name, next?.spec);
    consumer.swap(builder, config);
  }, signal);
  await (configuring = configuring.then(configure));
}
