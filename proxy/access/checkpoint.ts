import type { Exchange, Reply } from '../../core/routing/exchange.ts';
import { Tier, type Route } from '../../core/routing/table/route.ts';
import type { Settings } from '../../core/routing/table/settings.ts';
import { authorize } from './authorization.ts';
import { calledEndpoint, type CalledEndpoint } from './called-endpoint.ts';
import { Identity } from './identity.ts';

/** Rejects if the request breaks the contract of its operation. Gives nothing if it has no need to look. */
export type Validate = (exchange: Exchange, called: CalledEndpoint, identity?: Identity) => Promise<void> | undefined;

/** What stands between a matched route and its filters: authorization, validation, and the caller's identity. */
export class Checkpoint {
  readonly #identity: Identity | undefined;
  readonly #validate: Validate | undefined;

  private constructor(identity: Identity | undefined, validate: Validate | undefined) {
    this.#identity = identity;
    this.#validate = validate;
  }

  /** Gives nothing if there is nothing to check. */
  static of({ accessRules, spec }: Settings, validate: Validate | undefined): Checkpoint | undefined {
    const identity = Identity.of(spec.identity);
    const authorizes = accessRules.length > 0 || spec.authorization.operationScopes;
    return identity || validate || authorizes ? new Checkpoint(identity, validate) : undefined;
  }

  /** Comes before matching, so that no predicate takes a client's word for who is calling. */
  dropClaimedIdentity({ request }: Exchange): void {
    this.#identity?.clear(request);
  }

  /** Hands the request to the route, if it may pass. */
  admit(exchange: Exchange, route: Route): Promise<Reply> {
    const called = calledEndpoint(exchange, route);
    authorize(exchange, called?.endpoint);
    if (route.tier === Tier.portal) return route.handle(exchange);

    const validate = (): Promise<void> | undefined => called && this.#validate?.(exchange, called, this.#identity);
    const proceed = (): Promise<Reply> => {
      this.#identity?.pass(exchange, called?.endpoint);
      return route.handle(exchange);
    };
    const checking = this.#identity?.checkBody(exchange)?.then(validate) ?? validate();
    return checking ? checking.then(proceed) : proceed();
  }
}
