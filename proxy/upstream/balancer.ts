import type { Peer } from './peer.ts';

export interface Candidate {
  readonly peer: Peer;
  readonly weight: number;
  /** In another zone than this proxy. */
  readonly remote: boolean;
  /** Its document has not arrived, so it may lack the endpoint. */
  readonly unverified: boolean;
}

// What counts against a candidate. Each outweighs all those below it together, and any number of active requests.
const EJECTED = 8e9;
const UNVERIFIED = 4e9;
const TRIED = 2e9;
const REMOTE = 1e9;

/** Shares requests among the best of some instances, by weight and evenly spread: weights 2 and 1 give A B A, A B A. */
export class Balancer {
  readonly #slots: { readonly peer: Peer; readonly weight: number; readonly penalty: number; credit: number }[];

  constructor(candidates: readonly Candidate[]) {
    this.#slots = candidates.map(({ peer, weight, remote, unverified }) => ({
      peer,
      weight,
      penalty: (unverified ? UNVERIFIED : 0) + (remote ? REMOTE : 0),
      credit: 0,
    }));
  }

  get size(): number {
    return this.#slots.length;
  }

  /** An ejected instance is still chosen when all are, since a try is better than a certain failure. */
  choose(leastRequests: boolean, tried: readonly Peer[] | undefined): Peer | undefined {
    let best = Infinity;
    for (const slot of this.#slots) best = Math.min(best, rank(slot, leastRequests, tried));

    let chosen;
    let total = 0;
    for (const slot of this.#slots) {
      if (rank(slot, leastRequests, tried) !== best) continue;
      slot.credit += slot.weight;
      total += slot.weight;
      if (!chosen || slot.credit > chosen.credit) chosen = slot;
    }
    if (chosen) chosen.credit -= total;
    return chosen?.peer;
  }

  hasHealthy(): boolean {
    return this.#slots.some(({ peer }) => !peer.ejected);
  }
}

/** Lower is better. */
function rank(
  { peer, weight, penalty }: { peer: Peer; weight: number; penalty: number },
  leastRequests: boolean,
  tried: readonly Peer[] | undefined,
): number {
  const load = leastRequests ? peer.active / weight : 0;
  return penalty + (peer.ejected ? EJECTED : 0) + (tried?.includes(peer) ? TRIED : 0) + load;
}
