import { Map as ImmutableMap } from 'immutable';
import type { DiscoveredAppSpec } from '../../../crds/discovered-app.ts';
import { compareText } from '../../../crds/resource.ts';
import type { Service } from './route-table.ts';

/** Keeps the services behind `lb://` names current as apps come and go. An app's own name beats a VIP address. */
export class ServiceIndex {
  #services = ImmutableMap<string, Service>();
  readonly #appsByName = new Map<string, Set<DiscoveredAppSpec>>();

  get services(): ImmutableMap<string, Service> {
    return this.#services;
  }

  replace(previous: DiscoveredAppSpec | undefined, next: DiscoveredAppSpec | undefined): void {
    const [oldNames, newNames] = [namesOf(previous), namesOf(next)];
    for (const name of oldNames.union(newNames)) {
      const apps = this.#appsByName.get(name) ?? new Set();
      if (previous) apps.delete(previous);
      if (next && newNames.has(name)) apps.add(next);
      if (apps.size > 0) {
        this.#appsByName.set(name, apps);
        this.#services = this.#services.set(
          name,
          serviceOf(
            name,
            [...apps].sort((a, b) => compareText(a.appName, b.appName)),
          ),
        );
      } else {
        this.#appsByName.delete(name);
        this.#services = this.#services.delete(name);
      }
    }
  }
}

function namesOf(app: DiscoveredAppSpec | undefined): Set<string> {
  const names = app ? [app.appName, ...app.instances.flatMap(({ vipAddresses }) => vipAddresses ?? [])] : [];
  return new Set(names.map((name) => name.toUpperCase()));
}

function serviceOf(name: string, apps: DiscoveredAppSpec[]): Service {
  const owner = apps.find(({ appName }) => appName.toUpperCase() === name);
  const instances =
    owner?.instances ??
    apps.flatMap((app) => app.instances).filter((one) => one.vipAddresses?.some((vip) => vip.toUpperCase() === name));
  return {
    name,
    contextPath: (owner ?? apps[0])?.contextPath ?? '',
    instances: instances.filter(({ status }) => status === 'UP'),
    lacks: new Map(owner?.revisions?.map(({ id, lacks }) => [id, new Set(lacks)])),
  };
}
