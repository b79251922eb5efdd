import { withoutTrailingSlash } from '../crds/fields.ts';
import type { Exchange } from '../core/routing/exchange.ts';
import type { HeaderList } from '../core/routing/header-list.ts';

// Some servers read an underscore as a dash.
const FORWARDING = /^(forwarded$|x[-_]forwarded[-_]|x[-_]real[-_]ip$)/i;

/** For a peer that is not a trusted proxy, before any predicate or filter can believe it. */
export function dropForwardingHeaders(headers: HeaderList): void {
  const { flat } = headers;
  for (let index = 0; index < flat.length;) {
    const name = flat[index] ?? '';
    if (FORWARDING.test(name)) headers.delete(name);
    else index += 2;
  }
}

/** Adds this hop to `Forwarded` and `X-Forwarded-*`, after whatever a trusted proxy has put there. */
export function addForwardingHeaders(headers: HeaderList, { client, path, request }: Exchange): void {
  const host = request.headers.get('host') ?? '';
  const port = /:(\d+)$/.exec(host)?.[1] ?? (client.scheme === 'https' ? '443' : '80');
  const peer = client.address.includes(':') ? `[${client.address}]` : client.address;

  append(headers, 'Forwarded', 'forwarded', `proto=${client.scheme};host="${host}";for="${peer}:${client.port}"`);
  append(headers, 'X-Forwarded-For', 'x-forwarded-for', client.address);
  append(headers, 'X-Forwarded-Proto', 'x-forwarded-proto', client.scheme);
  append(headers, 'X-Forwarded-Port', 'x-forwarded-port', port);
  append(headers, 'X-Forwarded-Host', 'x-forwarded-host', host);
  const prefix = removedPrefix(path.raw, request.path);
  if (prefix) append(headers, 'X-Forwarded-Prefix', 'x-forwarded-prefix', prefix);
}

function append(headers: HeaderList, name: string, key: string, value: string): void {
  if (headers.has(key)) headers.set(name, [...headers.all(key), value].join(','));
  else headers.add(name, value, key);
}

/** What the gateway cut from the front of the path, so that the app can build links that lead back through it. */
function removedPrefix(gatewayPath: string, appPath: string): string | undefined {
  const [before, after] = [withoutTrailingSlash(gatewayPath), withoutTrailingSlash(appPath)];
  if (!before.endsWith(after)) return undefined;
  const prefix = before.slice(0, before.length - after.length);
  // An app would turn `//host` into a link to that host, and read a comma as the start of a second prefix.
  return prefix.startsWith('//') || prefix.includes(',') ? undefined : prefix;
}
