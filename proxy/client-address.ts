import type { Networks } from '../core/network/networks.ts';
import { splitList } from '../core/routing/argument-types.ts';
import type { Exchange } from '../core/routing/exchange.ts';

/** The nearest hop that is not a trusted proxy. Whatever stands before it in X-Forwarded-For may be made up. */
export function clientAddress({ client, request }: Exchange, trustedProxies: Networks): string {
  if (!trustedProxies.has(client.address)) return client.address;
  const hops = request.headers.all('x-forwarded-for').flatMap(splitList).map(withoutPort);
  return hops.findLast((hop) => !trustedProxies.has(hop)) ?? hops[0] ?? client.address;
}

/** Some balancers add the port, which differs for each connection. */
function withoutPort(hop: string): string {
  return hop.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
}
