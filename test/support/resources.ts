import { SignJWT } from 'jose';

const apiVersion = 'dynamicgateway.io/v1alpha1';

export const gatewayConfig = (spec, name = 'main') => ({ apiVersion, kind: 'GatewayConfig', metadata: { name }, spec });

export const dynamicRoute = (name, spec) => ({ apiVersion, kind: 'DynamicRoute', metadata: { name }, spec });

export function secret(name, values) {
  const data = Object.fromEntries(
    Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString('base64')]),
  );
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, data };
}

/** A DiscoveredApp for tests without an operator. An app is anything with `port`. */
export function discoveredApp(appName, apps, rest = {}) {
  const instances = apps.map(({ host = '127.0.0.1', port }) => ({
    id: `${host}:${port}`,
    host,
    port,
    scheme: 'http',
    status: 'UP',
  }));
  return {
    apiVersion,
    kind: 'DiscoveredApp',
    metadata: { name: appName.toLowerCase() },
    spec: { appName, exposed: true, instances, ...rest },
  };
}

export const readyOf = (resource) => resource?.status?.conditions?.find(({ type }) => type === 'Ready');

export const HMAC_SECRET = 'a secret of thirty-two bytes or more';
export const JWT_SECRET = secret('jwt', { secret: HMAC_SECRET });
export const JWT_SETTINGS = { issuers: [{ hmacSecretRef: { name: 'jwt', key: 'secret' } }] };

/** A token that `JWT_SETTINGS` accepts, unless the claims or the options say otherwise. */
export function signToken(claims = {}, { key = Buffer.from(HMAC_SECRET), ...header } = {}) {
  const exp = Math.floor(Date.now() / 1000) + 3600;
  return new SignJWT({ sub: 'tester', exp, ...claims }).setProtectedHeader({ alg: 'HS256', ...header }).sign(key);
}
