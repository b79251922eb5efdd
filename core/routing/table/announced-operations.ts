import { crc32 } from 'node:zlib';
import type { DiscoveredAppSpec } from '../../../crds/discovered-app.ts';
import { OPENAPI_SOURCE } from '../../../crds/dynamic-route.ts';
import type { Route } from './route.ts';

const CHECKSUM_LENGTH = 7;

/** The `operations` field of a DiscoveredApp. Checksums keep it small, and a collision merely admits a route early. */
export function announcement(operationKeys: Iterable<string>): string {
  return [...operationKeys].map(checksum).sort().join('');
}

/**
 * Routes and apps come over separate watches, in any order. A generated route counts only while its app announces the
 * operation, because only then does the app also say which of its instances lack it.
 */
export class AnnouncedOperations {
  /** Both by upper-case app name. */
  readonly #announced = new Map<string, Set<string>>();
  readonly #routes = new Map<string, Set<Route>>();

  admits(route: Route): boolean {
    if (!route.endpoint || route.source !== OPENAPI_SOURCE) return true;
    return this.#announced.get(route.target.name)?.has(checksum(route.endpoint.key)) ?? true;
  }

  addRoute(route: Route): void {
    if (route.source !== OPENAPI_SOURCE) return;
    this.#routes.set(route.target.name, (this.#routes.get(route.target.name) ?? new Set<Route>()).add(route));
  }

  deleteRoute(route: Route): void {
    const routes = this.#routes.get(route.target.name);
    if (routes?.delete(route) && routes.size === 0) this.#routes.delete(route.target.name);
  }

  /** Gives the routes for which `admits` has changed its answer. */
  setApp(appName: string, operations: DiscoveredAppSpec['operations']): Route[] {
    const name = appName.toUpperCase();
    const routes = [...(this.#routes.get(name) ?? [])];
    const before = routes.map((route) => this.admits(route));
    if (operations === undefined) this.#announced.delete(name);
    else this.#announced.set(name, new Set(operations.match(new RegExp(`.{${CHECKSUM_LENGTH}}`, 'g'))));
    return routes.filter((route, index) => this.admits(route) !== before[index]);
  }
}

function checksum(operationKey: string): string {
  return crc32(operationKey).toString(36).padStart(CHECKSUM_LENGTH, '0');
}
