import { defined, lackingValues, type Draft } from '../draft.ts';
import { durationOf } from '../durations.ts';
import { splitCredentials } from '../secrets.ts';

const PASSWORD = { name: 'gateway-redis', key: 'password' };

export function carryRedis(draft: Draft): void {
  const redis = draft.root.at('spring.data.redis') ?? draft.root.at('spring.redis');
  if (!redis) return;
  const topology = redis.at('sentinel') ?? redis.at('cluster');
  if (topology) {
    draft.leaveOut(topology, 'rate limits hold per replica. To share them, set redis.url to a single server.');
    return;
  }
  const parts = ['url', 'host', 'port', 'database', 'username'].flatMap((key) => redis.at(key) ?? []);
  const text = (key: string): string | undefined => redis.at(key)?.text();
  const secure = (redis.at('ssl.enabled') ?? redis.at('ssl'))?.flag() === true || redis.at('ssl.bundle');
  const host = text('host') ?? 'localhost';
  const address = `${host.includes(':') && !host.includes('[') ? `[${host}]` : host}:${text('port') ?? 6379}`;
  const login = splitCredentials(text('url') ?? `redis://${address}/${text('database') ?? 0}`);

  const lacking = parts.find((part) => lackingValues(part) && (part.name !== 'url' || login.url.includes('${')));
  if (lacking) {
    draft.leaveOut(lacking, lackingValues(lacking) ?? '');
    return;
  }
  // In a Redis URL, a lone name before the @ is the password.
  const [username, password] = login.password ? [login.username, login.password] : [undefined, login.username];
  const secret = password ? redis.at('url') : redis.at('password');
  const settings = defined({
    url: secure ? login.url.replace(/^redis:/, 'rediss:') : login.url,
    username: username || text('username'),
    passwordSecretRef: secret && PASSWORD,
  });
  if (!draft.setKnown('redis', settings, redis)) return;
  if (secret) draft.secrets.add(PASSWORD, password || secret.text(), secret);
  draft.carry('redis.timeout', redis.at('timeout'), durationOf);
  const bundle = redis.at('ssl.bundle');
  if (bundle)
    draft.leaveOut(bundle, 'put the certificates of a private CA in a Secret, and name it in redis.caSecretRef.');
}
