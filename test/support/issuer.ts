import { createServer } from 'node:http';
import { exportJWK, generateKeyPair } from 'jose';
import { listenLocally } from './apps.ts';
import { signToken } from './resources.ts';

/** A key pair with an id, its public half as a JWK, and a way to sign with it. */
export async function signingKey(kid, alg = 'RS256') {
  const { publicKey, privateKey } = await generateKeyPair(alg, { extractable: true });
  return {
    publicKey,
    jwk: { ...(await exportJWK(publicKey)), kid },
    sign: (claims, header) => signToken(claims, { key: privateKey, alg, kid, ...header }),
  };
}

/** An OpenID Connect issuer, as far as a resource server sees it. `keys` can be changed while it runs. */
export async function startIssuer(keys) {
  const issuer = { keys, keyFetches: 0 };
  const server = createServer((incoming, outgoing) => {
    const isDiscovery = incoming.url === '/.well-known/openid-configuration';
    if (!isDiscovery) issuer.keyFetches++;
    const body = isDiscovery
      ? { issuer: issuer.url, jwks_uri: issuer.jwksUri }
      : { keys: issuer.keys.map(({ jwk }) => jwk) };
    outgoing.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  Object.assign(issuer, await listenLocally(server));
  return Object.assign(issuer, { jwksUri: `${issuer.url}/keys` });
}
