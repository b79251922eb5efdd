import type { AppPolicy } from './app-policy.ts';
import type { Address } from './forwarder.ts';

export interface PeerSupervisor {
  probe(peer: Peer, timeout: number): Promise<boolean>;
  onEjected(peer: Peer, cause: string): void;
  onReadmitted(peer: Peer): void;
}

const LONGEST_PROBE_DELAY_IN_INTERVALS = 10;

/** One instance as this proxy has found it: its load and its health. All routes share it, and it outlives tables. */
export class Peer implements Address {
  readonly app: string;
  readonly origin: string;
  readonly discovered = true;
  /** Requests and streams under way. */
  active = 0;
  /** Counts its replies, so that a request can tell whether there was any since it was sent. */
  replies = 0;
  ejected = false;
  /** Ejected because it does not answer at all, and not for what it answers. */
  down = false;
  readonly #supervisor: PeerSupervisor;
  #failures = 0;
  /** Both are reset by a successful request and not by a probe, which shows only that the instance answers. */
  #onProbation = false;
  #probes = 0;
  #probeTimer: NodeJS.Timeout | undefined;
  #suspected = false;
  #listed = true;

  constructor(app: string, origin: string, supervisor: PeerSupervisor) {
    this.app = app;
    this.origin = origin;
    this.#supervisor = supervisor;
  }

  succeed(): void {
    this.#failures = this.#probes = 0;
    this.#onProbation = false;
    if (this.ejected) this.#readmit();
  }

  fail(policy: AppPolicy, cause: string): void {
    if (++this.#failures >= policy.ejectAfterFailures || this.#onProbation) this.#eject(policy, cause);
  }

  markDown(policy: AppPolicy, cause: string): void {
    this.down = true;
    this.#eject(policy, cause);
  }

  /** A client has given up on it. That is no failure, but clients less patient than the timeout could hide a hang. */
  suspect(policy: AppPolicy): void {
    if (this.#suspected) return;
    this.#suspected = true;
    const { replies } = this;
    const isSilent = (): boolean => this.#listed && !this.ejected && this.replies === replies;
    const check = async (): Promise<void> => {
      const hangs = isSilent() && !(await this.#supervisor.probe(this, policy.connectTimeout));
      if (hangs && isSilent()) this.markDown(policy, 'it did not answer a probe');
      this.#suspected = false;
    };
    setTimeout(() => void check(), policy.probeInterval).unref();
  }

  /** It has left the registry, and its address may soon be another app's. */
  unlist(): void {
    this.#listed = false;
    clearTimeout(this.#probeTimer);
  }

  #eject(policy: AppPolicy, cause: string): void {
    if (this.ejected) return;
    this.ejected = this.#onProbation = true;
    this.#supervisor.onEjected(this, cause);
    this.#probeLater(policy);
  }

  #readmit(): void {
    this.ejected = this.down = false;
    clearTimeout(this.#probeTimer);
    this.#supervisor.onReadmitted(this);
  }

  #probeLater(policy: AppPolicy): void {
    if (!this.#listed) return;
    const probe = async (): Promise<void> => {
      const answered = await this.#supervisor.probe(this, policy.connectTimeout);
      if (!this.ejected || this.#probeTimer !== timer) return;
      if (answered) this.#readmit();
      else this.#probeLater(policy);
    };
    const delay = policy.probeInterval * Math.min(2 ** this.#probes++, LONGEST_PROBE_DELAY_IN_INTERVALS);
    const timer = (this.#probeTimer = setTimeout(() => void probe(), delay).unref());
  }
}
