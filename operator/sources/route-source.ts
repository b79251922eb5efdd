import type { GatewayConfigSpec } from '../../crds/gateway-config.ts';
import type { RouteDefinition } from '../../crds/route-definition.ts';

/** Somewhere that Spring route definitions come from. The operator mirrors them into DynamicRoutes. */
export interface RouteSource {
  /** The value of the routes' source label: lower-case letters, digits and dashes. */
  readonly name: string;
  /** Called on the leader, and anew after each change of the GatewayConfig. The signal ends the earlier call. */
  start(context: RouteSourceContext, signal: AbortSignal): void | Promise<void>;
}

export interface RouteSourceContext {
  readonly config: GatewayConfigSpec;
  /** Gives all definitions that the source has now. Nothing is deleted before the first call. */
  publish(definitions: readonly RouteDefinition[]): void;
  /** Replaces what the GatewayConfig's status says is wrong with this source. */
  report(problems: readonly string[]): void;
}
