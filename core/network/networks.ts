import { BlockList, isIP } from 'node:net';

/** A set of addresses and CIDR ranges. An IPv4 address mapped into IPv6 counts as the IPv4 one. */
export class Networks {
  readonly #ranges = new BlockList();
  readonly #empty: boolean;

  constructor(ranges: readonly string[]) {
    this.#empty = ranges.length === 0;
    for (const range of ranges) {
      const [address = '', bits] = range.split('/');
      if (bits === undefined) this.#ranges.addAddress(address, familyOf(address));
      else this.#ranges.addSubnet(address, Number(bits), familyOf(address));
    }
  }

  has(address: string): boolean {
    return !this.#empty && isIP(address) !== 0 && this.#ranges.check(address, familyOf(address));
  }
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}
