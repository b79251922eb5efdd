import { originOf } from '../../crds/discovered-app.ts';
import type { Exchange, Reply } from '../../core/routing/exchange.ts';
import { unavailable } from '../../core/routing/gateway-error.ts';
import type { HeaderList } from '../../core/routing/header-list.ts';
import type { Route } from '../../core/routing/table/route.ts';
import type { Service } from '../../core/routing/table/route-table.ts';
import { routingFor } from '../../core/routing/table/settings.ts';
import { eligibleInstances } from './eligible-instances.ts';
import { AttemptError, type FailureKind, type Forwarder } from './forwarder.ts';

const STATUS_OF_FAILURE: Record<FailureKind, 502 | 503 | 504> = {
  connect: 503,
  broken: 502,
  timeout: 504,
  abandoned: 502,
};

/** Chooses where a request goes, and tries the next instance when it could not connect. */
export class Upstreams {
  readonly #forwarder: Forwarder;
  readonly #turns = new WeakMap<Service, number>();

  constructor(forwarder: Forwarder) {
    this.#forwarder = forwarder;
  }

  async deliver(exchange: Exchange, route: Route, headers: HeaderList): Promise<Reply> {
    const { settings } = exchange.table;
    const { name, kind } = route.target;
    const timeout = route.timeout ?? routingFor(settings, name).timeout;
    const connectTimeout = route.connectTimeout ?? settings.connectTimeout;

    let failure: AttemptError | undefined;
    for (const origin of this.#origins(exchange, route)) {
      try {
        const discovered = kind === 'app';
        return await this.#forwarder.send({ exchange, origin, discovered, headers, timeout, connectTimeout });
      } catch (error) {
        if (!(error instanceof AttemptError)) throw error;
        failure = error;
        if (error.kind !== 'connect') break;
      }
    }
    throw unavailable(failure ? STATUS_OF_FAILURE[failure.kind] : 503, failure?.kind ?? 'no_instance', name, failure);
  }

  /** In round-robin order. */
  #origins({ table }: Exchange, route: Route): string[] {
    const { target } = route;
    if (target.kind === 'origin') return [target.origin];
    const service = table.services.get(target.name);
    if (!service || target.kind !== 'app') return [];
    const instances = eligibleInstances(service, route);
    const turn = this.#turns.get(service) ?? 0;
    this.#turns.set(service, turn + 1);
    const first = turn % instances.length;
    return [...instances.slice(first), ...instances.slice(0, first)].map((instance) =>
      originOf(target.secure ? { ...instance, scheme: 'https' } : instance),
    );
  }
}
