import { lookup } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { Networks } from './networks.ts';

// Where clouds serve their metadata, credentials included. The last two are AWS's over IPv6, and NAT64.
const LINK_LOCAL = new Networks(['169.254.0.0/16', 'fe80::/10', 'fd00:ec2::254', '64:ff9b::a9fe:0/112']);

export class ForbiddenAddressError extends Error {
  readonly code = 'FORBIDDEN_ADDRESS';
}

/** Decides which addresses may be contacted on the word of the registry. */
export class AddressGuard {
  readonly #allowed: Networks | undefined;

  constructor(allowedNetworks: readonly string[] | undefined) {
    this.#allowed = allowedNetworks && new Networks(allowedNetworks);
  }

  /** Why an address must not be contacted. A name passes here, and is judged by `lookup` when it is resolved. */
  objection(host: string): string | undefined {
    if (isIP(host) === 0) return undefined;
    if (LINK_LOCAL.has(host)) return `${host} is a link-local address`;
    return this.#allowed?.has(host) === false ? `${host} is outside discovery.allowedNetworks` : undefined;
  }

  /** Judges the very addresses that a connection will use, so that a name cannot resolve differently in between. */
  readonly lookup: LookupFunction = (hostname, options, callback) => {
    lookup(hostname, { ...options, all: true }, (error, addresses) => {
      if (error) {
        callback(error, []);
        return;
      }
      const permitted = addresses.filter(({ address }) => !this.objection(address));
      const [first] = permitted;
      if (!first) callback(new ForbiddenAddressError(this.objection(addresses[0]?.address ?? '')), []);
      else if (options.all) callback(null, permitted);
      else callback(null, first.address, first.family);
    });
  };
}
