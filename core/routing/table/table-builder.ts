import { crc32 } from 'node:zlib';
import { Map as ImmutableMap } from 'immutable';
import type { DiscoveredApp, DiscoveredAppSpec } from '../../../crds/discovered-app.ts';
import { CONFIG_SOURCE, isMirrored, PLUGIN_SOURCE, sourceOf, type DynamicRoute } from '../../../crds/dynamic-route.ts';
import { compareText } from '../../../crds/resource.ts';
import { EMPTY_TREE, insert, remove, type SegmentTree } from '../paths/segment-tree.ts';
import { AnnouncedOperations } from './announced-operations.ts';
import { definedRoute } from './defined-route.ts';
import { locatorRoute } from './locator-route.ts';
import { compiledFrom, compileResource, type Compiled } from './resource-route.ts';
import { byPrecedence, Tier, type Route } from './route.ts';
import type { RouteTable } from './route-table.ts';
import { ServiceIndex } from './service-index.ts';
import { routingFor, type Settings } from './settings.ts';
import { judge, type Verdict } from './verdict.ts';

/**
 * Turns resources into a table and a verdict per route, under one snapshot of the settings.
 * Each change costs only what it touches. New settings need a new builder.
 */
export class TableBuilder {
  readonly #settings: Settings;
  /** By route id. */
  readonly #compiled = new Map<string, Compiled>();
  /** The endpoint routes that want each method and path, the holder first. */
  readonly #claims = new Map<string, Route[]>();
  readonly #apps = new Map<string, DiscoveredAppSpec>();
  readonly #serviceIndex = new ServiceIndex();
  readonly #operations = new AnnouncedOperations();
  #tree: SegmentTree<Route> = EMPTY_TREE;
  #routes = ImmutableMap<string, Route>();
  #digest: number;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#digest = crc32(JSON.stringify(settings.spec));
    const { routes } = settings.spec;
    [...routes, ...(settings.catalog.routes ?? [])].forEach((definition, age) => {
      const source = age < routes.length ? CONFIG_SOURCE : PLUGIN_SOURCE;
      const id = configRouteId(definition.id, source);
      const provenance = { id, source, tier: Tier.config, age };
      this.#put(id, compiledFrom(definedRoute(provenance, definition, settings)));
    });
  }

  static of(settings: Settings, routes: Iterable<DynamicRoute>, apps: Iterable<DiscoveredApp>): TableBuilder {
    const builder = new TableBuilder(settings);
    for (const app of apps) builder.setApp(app.metadata.name, app.spec);
    for (const route of routes) builder.setRoute(route.metadata.name, route);
    return builder;
  }

  get table(): RouteTable {
    const { services } = this.#serviceIndex;
    return { settings: this.#settings, tree: this.#tree, routes: this.#routes, services, digest: this.#digest >>> 0 };
  }

  /** Adds, replaces or, given nothing, removes. Mirrors of `spec.routes` and of routes in code are for inspection only. */
  setRoute(name: string, resource: DynamicRoute | undefined): void {
    const counts = resource && !isMirrored(sourceOf(resource));
    this.#put(name, counts ? compileResource(resource, this.#settings) : undefined);
  }

  setApp(name: string, app: DiscoveredAppSpec | undefined): void {
    const previous = this.#apps.get(name);
    if (app) this.#apps.set(name, app);
    else this.#apps.delete(name);
    this.#serviceIndex.replace(previous, app);
    const appName = (app ?? previous)?.appName ?? name;
    if (previous?.operations !== app?.operations) {
      for (const route of this.#operations.setApp(appName, app?.operations)) {
        if (this.#operations.admits(route)) this.#offer(route);
        else this.#withdraw(route);
      }
    }

    const { locator, preview } = this.#settings.spec.discovery;
    if (!locator.enabled || preview || previous?.exposed === app?.exposed) return;
    const route = locatorRoute(appName, this.#settings);
    this.#put(route.id, app?.exposed ? compiledFrom(route) : undefined);
  }

  /** Gives nothing for a generated route that its app does not announce: it is on its way in or out. */
  verdict(routeId: string): Verdict | undefined {
    const compiled = this.#compiled.get(routeId);
    if (compiled?.route && !this.#operations.admits(compiled.route)) return undefined;
    return compiled && judge(compiled, this.#claimantsOf(compiled.route)[0], this.table);
  }

  /** Whether the route holds a method and path that another app also claims. */
  holdsContestedPath(routeId: string): boolean {
    const route = this.#compiled.get(routeId)?.route;
    const [holder, ...others] = this.#claimantsOf(route);
    return holder === route && others.some(({ target }) => target.name !== holder?.target.name);
  }

  #put(id: string, next: Compiled | undefined): void {
    const previous = this.#compiled.get(id);
    if (previous?.route && !previous.withheld) {
      this.#operations.deleteRoute(previous.route);
      this.#withdraw(previous.route);
    }
    if (next) this.#compiled.set(id, next);
    else this.#compiled.delete(id);
    if (next?.route && !next.withheld) {
      this.#operations.addRoute(next.route);
      if (this.#operations.admits(next.route)) this.#offer(next.route);
    }
  }

  #offer(route: Route): void {
    if (!route.endpoint) {
      this.#serve(route);
      return;
    }
    const priority = ({ target }: Route): number => routingFor(this.#settings, target.name).priority;
    const claimants = [...this.#claimantsOf(route), route];
    claimants.sort((a, b) => priority(b) - priority(a) || a.age - b.age || compareText(a.id, b.id));
    this.#setClaimants(route, claimants);
  }

  #withdraw(route: Route): void {
    const others = this.#claimantsOf(route).filter((other) => other !== route);
    if (route.endpoint) this.#setClaimants(route, others);
    else this.#unserve(route);
  }

  #claimantsOf(route: Route | undefined): readonly Route[] {
    return (route?.endpoint && this.#claims.get(claimOf(route))) ?? [];
  }

  #setClaimants(route: Route, claimants: Route[]): void {
    const claim = claimOf(route);
    const [before] = this.#claims.get(claim) ?? [];
    const [after] = claimants;
    if (after) this.#claims.set(claim, claimants);
    else this.#claims.delete(claim);
    if (before === after) return;
    if (before) this.#unserve(before);
    if (after) this.#serve(after);
  }

  #serve(route: Route): void {
    for (const { segments } of route.paths) this.#tree = insert(this.#tree, segments, route, byPrecedence);
    this.#routes = this.#routes.set(route.id, route);
    this.#digest ^= route.digest;
  }

  #unserve(route: Route): void {
    for (const { segments } of route.paths) this.#tree = remove(this.#tree, segments, route);
    this.#routes = this.#routes.delete(route.id);
    this.#digest ^= route.digest;
  }
}

/** No resource name has a colon, so an entry of `spec.routes` can never share its id with a DynamicRoute. */
export function configRouteId(definitionId: string, source = CONFIG_SOURCE): string {
  return `${source}:${definitionId}`;
}

/** The id under which the table knows a DynamicRoute, or the definition that it mirrors. */
export function routeIdOf(resource: DynamicRoute): string {
  const source = sourceOf(resource);
  return isMirrored(source) ? configRouteId(resource.spec.id ?? '', source) : resource.metadata.name;
}

function claimOf({ endpoint }: Route): string {
  return `${endpoint?.spec.method ?? ''} ${endpoint?.gatewayPath.shape ?? ''}`;
}
