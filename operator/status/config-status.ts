import { describeFaults, suggestion, type Fault } from '../../crds/faults.ts';
import type { GatewayConfig, GatewayConfigSpec } from '../../crds/gateway-config.ts';
import { toLastValidSpec } from '../../crds/last-valid-spec.ts';
import type { RouteTable } from '../../core/routing/table/route-table.ts';
import type { ActiveConfig } from '../../core/routing/table/settings.ts';
import type { RegistryHealth } from '../eureka/registry.ts';
import { baseStatus, type Readiness } from './conditions.ts';

export interface ConfigFacts {
  readonly active: ActiveConfig;
  readonly registry: RegistryHealth;
  readonly secretFaults: readonly Fault[];
  /** What the route sources have to complain about. */
  readonly sourceProblems: readonly string[];
  /** Unset without a table. */
  readonly services?: RouteTable['services'];
  readonly apps: number;
  readonly routes: number;
}

type Status = NonNullable<GatewayConfig['status']>;

export function activeStatus(config: GatewayConfig, facts: ConfigFacts): Status {
  const { settings, generation, faults } = facts.active;
  const { lastValidSpec, lastValidGeneration } = config.status ?? {};
  const valid = faults.length === 0 && settings;
  return {
    ...baseStatus(config, readiness(facts)),
    apps: facts.apps,
    routes: facts.routes,
    lastValidSpec: valid ? toLastValidSpec(settings.spec) : lastValidSpec,
    lastValidGeneration: valid ? generation : lastValidGeneration,
  };
}

export function standbyStatus(config: GatewayConfig, faults: readonly Fault[], serving: GatewayConfig): Status {
  const { name } = serving.metadata;
  const advice =
    faults.length > 0 ? `This one is also invalid: ${describeFaults(faults)}` : `Delete ${name} to switch to this one.`;
  const message = `The older GatewayConfig ${name} serves this namespace. ${advice}`;
  return baseStatus(config, { ready: false, reason: 'Standby', message });
}

function readiness({ active, registry, secretFaults, sourceProblems, services }: ConfigFacts): Readiness {
  const { settings, faults, generation } = active;
  if (faults.length > 0 || !settings) {
    const effect = settings ? `Generation ${generation} is served meanwhile.` : 'Every request gets 503 meanwhile.';
    return { ready: false, reason: 'Invalid', message: `${describeFaults(faults)}. ${effect}` };
  }

  const problems: [reason: string, message: string][] = [];
  if (secretFaults.length > 0) problems.push(['SecretUnusable', `${describeFaults(secretFaults)}.`]);
  if (registry.state === 'failing') {
    problems.push(['RegistryUnreachable', `Eureka cannot be read, so routes stay as they are: ${registry.cause}.`]);
  }
  if (sourceProblems.length > 0) problems.push(['SourceFailing', `${sourceProblems.join('; ')}.`]);
  if (registry.state === 'unpolled') problems.push(['Polling', 'Waiting for the first listing from Eureka.']);
  const [first] = problems;
  if (first) return { ready: false, reason: first[0], message: problems.map(([, message]) => message).join(' ') };

  const { reason, message } = serving(settings.spec);
  const unmatched = unmatchedApps(settings.spec, [...(services?.keys() ?? [])].sort());
  return { ready: true, reason, message: [message, ...settings.warnings, ...unmatched].join(' ') };
}

/** Settings under a misspelt name would otherwise go unapplied in silence. */
function unmatchedApps({ apps = {} }: GatewayConfigSpec, registered: readonly string[]): string[] {
  if (registered.length === 0) return [];
  return Object.keys(apps)
    .filter((name) => !registered.includes(name.toUpperCase()))
    .sort()
    .map((name) => `apps.${name} names no registered app${suggestion(name, registered) || '.'}`);
}

function serving({ suspend, jwt }: GatewayConfigSpec): Omit<Readiness, 'ready'> {
  if (suspend) return { reason: 'Suspended', message: 'Generated routes are frozen until spec.suspend is false.' };
  if (jwt.issuers.length > 0) return { reason: 'Serving', message: 'The gateway is serving.' };
  return {
    reason: 'NoIssuer',
    message: 'Every path outside publicPatterns gets 401 until jwt.issuers names an issuer.',
  };
}
