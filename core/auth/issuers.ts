import type { JWTVerifyOptions } from 'jose';
import type { IssuerSettings } from '../../crds/config/jwt.ts';
import { toMillis } from '../../crds/duration.ts';
import type { Fault } from '../../crds/faults.ts';
import type { SecretKeyRef } from '../../crds/fields.ts';
import { RemoteKeys, type RemoteKeyOptions } from './remote-keys.ts';
import { hmacKey, publicKey, type KeySource } from './static-keys.ts';

export interface Issuer {
  readonly keys: KeySource;
  readonly checks: JWTVerifyOptions;
}

type ReadSecret = (ref: SecretKeyRef) => Buffer;

/** Builds issuers from settings. Fetched key sets outlive a change of settings that still names them. */
export class IssuerFactory {
  readonly #options: RemoteKeyOptions;
  #remoteKeys = new Map<string, RemoteKeys>();

  constructor(options: RemoteKeyOptions) {
    this.#options = options;
  }

  /** An issuer whose key cannot be read is left out and reported. The others work. */
  build(settings: readonly IssuerSettings[], read: ReadSecret): { issuers: Issuer[]; faults: Fault[] } {
    const earlier = this.#remoteKeys;
    this.#remoteKeys = new Map();
    const remoteKeys = ({ jwksUri, issuer = '' }: IssuerSettings): RemoteKeys => {
      const id = jwksUri ?? issuer;
      const keys = earlier.get(id) ?? new RemoteKeys(jwksUri ? { jwksUri } : { issuer }, this.#options);
      this.#remoteKeys.set(id, keys);
      return keys;
    };

    const faults = keyFaults(settings, read);
    const issuers = settings
      .filter((_, index) => !faults.some(({ path }) => path.at(-1) === index))
      .map((entry): Issuer => {
        const keys = staticKey(entry, read) ?? remoteKeys(entry);
        const checks = {
          algorithms: keys.algorithms,
          issuer: entry.issuer,
          audience: entry.audiences,
          requiredClaims: entry.requireExpiry ? ['exp'] : [],
          clockTolerance: toMillis(entry.clockSkew) / 1000,
        };
        return { keys, checks };
      });
    return { issuers, faults };
  }
}

/** What is wrong with the keys that issuers take from Secrets. */
export function keyFaults(settings: readonly IssuerSettings[], read: ReadSecret): Fault[] {
  return settings.flatMap((entry, index) => {
    try {
      staticKey(entry, read);
      return [];
    } catch (error) {
      return [{ path: ['jwt', 'issuers', index], message: (error as Error).message }];
    }
  });
}

function staticKey({ hmacSecretRef, publicKeySecretRef }: IssuerSettings, read: ReadSecret): KeySource | undefined {
  if (hmacSecretRef) return hmacKey(read(hmacSecretRef));
  return publicKeySecretRef && publicKey(read(publicKeySecretRef));
}
