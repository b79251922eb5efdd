import { originOf, type Instance } from '../../crds/discovered-app.ts';
import { Peer, type PeerSupervisor } from './peer.ts';

/** The peer of each instance, under whichever name a route finds it. One that registers anew starts healthy. */
export class Peers {
  readonly #supervisor: PeerSupervisor;
  readonly #peers = new Map<string, Peer>();

  constructor(supervisor: PeerSupervisor) {
    this.#supervisor = supervisor;
  }

  /** `secure` is for a route that asks for TLS whatever the instance has registered. */
  of(app: string, instance: Instance, secure: boolean): Peer {
    const key = keyOf(instance, secure);
    const peer = this.#peers.get(key) ?? new Peer(app, originFor(instance, secure), this.#supervisor);
    this.#peers.set(key, peer);
    return peer;
  }

  isEjected(instance: Instance): boolean {
    return keysOf(instance).some((key) => this.#peers.get(key)?.ejected);
  }

  forgetAllBut(instances: readonly Instance[]): void {
    const listed = new Set(instances.flatMap(keysOf));
    for (const [key, peer] of this.#peers) {
      if (listed.has(key)) continue;
      peer.unlist();
      this.#peers.delete(key);
    }
  }
}

function originFor(instance: Instance, secure: boolean): string {
  return originOf(secure ? { ...instance, scheme: 'https' } : instance);
}

function keyOf(instance: Instance, secure: boolean): string {
  return `${originFor(instance, secure)} ${instance.changedAt ?? 0} ${instance.id}`;
}

function keysOf(instance: Instance): string[] {
  return [keyOf(instance, false), keyOf(instance, true)];
}
