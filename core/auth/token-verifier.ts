import { decodeJwt, decodeProtectedHeader, errors, jwtVerify, type JWTPayload } from 'jose';
import { LRUCache } from 'lru-cache';
import type { Issuer } from './issuers.ts';
import { KeysUnavailableError } from './remote-keys.ts';

export const TOKEN_FAILURES = [
  'no_issuer',
  'malformed',
  'algorithm',
  'issuer',
  'signature',
  'unknown_key',
  'keys_unavailable',
  'expired',
  'not_yet_valid',
  'audience',
  'claims',
] as const;
/** Why a token was refused. Listed by how far its check got. */
export type TokenFailure = (typeof TOKEN_FAILURES)[number];

export interface VerifiedToken {
  readonly name: string | undefined;
  readonly claims: JWTPayload;
  readonly token: string;
}

// Bounds how long a token outlives the removal of its key from a key set.
const LONGEST_CACHED = 60_000;
export const CACHED_TOKENS = 20_000;
const CACHED_CHARACTERS = 16 * 1024 * 1024;
// The end of its signature tells a token from others, and is quicker to hash than all of it.
const KEY_LENGTH = 32;

/** Verifies bearer tokens. New settings or secrets get a new verifier, and with it an empty cache. */
export class TokenVerifier {
  readonly #issuers: readonly Issuer[];
  readonly #verified = new LRUCache<string, { verified: VerifiedToken; until: number }>({
    max: CACHED_TOKENS,
    maxSize: CACHED_CHARACTERS,
    sizeCalculation: ({ verified }) => verified.token.length,
  });

  constructor(issuers: readonly Issuer[]) {
    this.#issuers = issuers;
  }

  /** Answers at once for a token that it has verified lately: a verification costs as much as forwarding does. */
  verify(token: string): VerifiedToken | Promise<VerifiedToken | TokenFailure> {
    const cached = this.#verified.get(token.slice(-KEY_LENGTH));
    return cached?.verified.token === token && Date.now() < cached.until ? cached.verified : this.#verifyAnew(token);
  }

  async #verifyAnew(token: string): Promise<VerifiedToken | TokenFailure> {
    let failure: TokenFailure = 'no_issuer';
    for (const issuer of this.#issuers) {
      const result = await verifyWith(issuer, token).catch(failureOf);
      if (typeof result !== 'string') {
        const verified = { name: result.sub, claims: result, token };
        const until = Math.min(Date.now() + LONGEST_CACHED, (result.exp ?? Infinity) * 1000);
        this.#verified.set(token.slice(-KEY_LENGTH), { verified, until });
        return verified;
      }
      if (TOKEN_FAILURES.indexOf(result) > TOKEN_FAILURES.indexOf(failure)) failure = result;
    }
    return failure;
  }
}

async function verifyWith({ keys, checks }: Issuer, token: string): Promise<JWTPayload | TokenFailure> {
  // Checked first, so that another issuer's token never makes this one fetch its keys.
  if (checks.issuer !== undefined && decodeJwt(token).iss !== checks.issuer) {
    return keys.algorithms.includes(decodeProtectedHeader(token).alg ?? '') ? 'issuer' : 'algorithm';
  }
  try {
    return (await jwtVerify(token, keys.keyFor, checks)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      const result = await jwtVerify(token, key, checks).then(({ payload }) => payload, failureOf);
      if (result !== 'signature') return result;
    }
    return 'signature';
  }
}

const FAILURES_BY_CLAIM: Record<string, TokenFailure> = { nbf: 'not_yet_valid', iss: 'issuer', aud: 'audience' };

function failureOf(error: unknown): TokenFailure {
  if (error instanceof errors.JWTExpired) return 'expired';
  if (error instanceof errors.JWTClaimValidationFailed) return FAILURES_BY_CLAIM[error.claim] ?? 'claims';
  if (error instanceof errors.JWSSignatureVerificationFailed) return 'signature';
  if (error instanceof errors.JOSEAlgNotAllowed) return 'algorithm';
  if (error instanceof errors.JWKSNoMatchingKey) return 'unknown_key';
  return error instanceof KeysUnavailableError ? 'keys_unavailable' : 'malformed';
}
