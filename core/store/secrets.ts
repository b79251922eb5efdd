import type { SecretKeyRef } from '../../crds/fields.ts';
import type { ResourceStore, Secret } from './resource-store.ts';

/** A Secret or key that cannot be had. The message says what to do, and never holds a value. */
export class SecretError extends Error {}

/** Reads one key of a Secret, or throws a SecretError. */
export type ReadSecret = (ref: SecretKeyRef) => Buffer;

const READ_TIMEOUT = 5000;

/** The Secrets that the settings name, read with `get` alone and polled. A failed read keeps the last value. */
export class Secrets {
  readonly #store: ResourceStore;
  readonly #known = new Map<string, Secret | SecretError>();
  readonly #listeners: (() => void)[] = [];

  constructor(store: ResourceStore, pollInterval: number, signal: AbortSignal) {
    this.#store = store;
    const timer = setInterval(() => void this.#poll(), pollInterval).unref();
    signal.addEventListener('abort', () => clearInterval(timer));
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Settles once every Secret that these settings name has been tried. */
  async load(settings: unknown): Promise<void> {
    const unknown = secretNamesIn(settings).filter((name) => !this.#known.has(name));
    await Promise.all(unknown.map(async (name) => this.#known.set(name, await this.#fetch(name))));
  }

  /** Forgets every Secret that these settings do not name. */
  keepOnly(settings: unknown): void {
    const wanted = secretNamesIn(settings);
    for (const name of this.#known.keys()) if (!wanted.includes(name)) this.#known.delete(name);
  }

  readonly read: ReadSecret = ({ name, key }) => {
    const secret = this.#known.get(name) ?? new SecretError(`Secret "${name}" has not been read yet`);
    if (secret instanceof SecretError) throw secret;
    const value = secret.data?.[key];
    if (value === undefined) throw new SecretError(`Secret "${name}" has no key "${key}"; add it`);
    return Buffer.from(value, 'base64');
  };

  has({ name, key }: SecretKeyRef): boolean {
    const secret = this.#known.get(name);
    return !(secret instanceof SecretError) && secret?.data?.[key] !== undefined;
  }

  async #poll(): Promise<void> {
    const changes = await Promise.all(
      [...this.#known].map(async ([name, before]) => {
        const after = await this.#fetch(name);
        if (!this.#known.has(name) || fingerprint(after) === fingerprint(before)) return false;
        this.#known.set(name, after);
        return true;
      }),
    );
    if (changes.includes(true)) for (const listener of this.#listeners) listener();
  }

  async #fetch(name: string): Promise<Secret | SecretError> {
    try {
      const secret = await this.#store.get('Secret', name, AbortSignal.timeout(READ_TIMEOUT));
      return secret ?? new SecretError(`Secret "${name}" does not exist; create it in this namespace`);
    } catch (error) {
      const last = this.#known.get(name);
      if (last && !(last instanceof SecretError)) return last;
      return new SecretError(`Secret "${name}" cannot be read: ${(error as Error).message}`);
    }
  }
}

function fingerprint(secret: Secret | SecretError): string {
  return secret instanceof SecretError ? secret.message : JSON.stringify(secret.data);
}

/** Every field that refers to a Secret has a name that ends in `SecretRef` or `SecretRefs`. */
function secretNamesIn(settings: unknown): string[] {
  if (typeof settings !== 'object' || settings === null) return [];
  return Object.entries(settings).flatMap(([field, value]: [string, unknown]) =>
    /secretRefs?$/i.test(field) && value
      ? ([value].flat() as { name: string }[]).map(({ name }) => name)
      : secretNamesIn(value),
  );
}
