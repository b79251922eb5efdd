import type { KnownInstance } from './listing.ts';

/**
 * Pod addresses get reused while Eureka still lists the dead instance. An address and context path belong to their
 * newest registration, and to an older one only if that has renewed its lease since.
 */
export function currentOwners(
  instances: readonly KnownInstance[],
  contextPathOf: (known: KnownInstance) => string,
): KnownInstance[] {
  const byAddress = Map.groupBy(
    instances,
    (known) => `${known.instance.host} ${known.instance.port} ${contextPathOf(known)}`,
  );
  return [...byAddress.values()].flatMap((sharers) => {
    const newest = sharers.reduce((latest, { registration }) => Math.max(latest, registration?.registeredAt ?? 0), 0);
    return sharers.filter(({ registration: own }) => Math.max(own?.registeredAt ?? 0, own?.renewedAt ?? 0) >= newest);
  });
}
