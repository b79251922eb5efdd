import { BlockList, isIP } from 'node:net';

const MOST_REMEMBERED = 1000;

/** A set of addresses and CIDR ranges. An IPv4 address mapped into IPv6 counts as the IPv4 one. */
export class Networks {
  readonly #ranges = new BlockList();
  readonly #empty: boolean;
  /** BlockList takes microseconds, and every request asks about one of the same few peers. */
  readonly #answers = new Map<string, boolean>();

  constructor(ranges: readonly string[]) {
    this.#empty = ranges.length === 0;
    for (const range of ranges) {
      const [address = '', bits] = range.split('/');
      if (bits === undefined) this.#ranges.addAddress(address, familyOf(address));
      else this.#ranges.addSubnet(address, Number(bits), familyOf(address));
    }
  }

  has(address: string): boolean {
    if (this.#empty) return false;
    let answer = this.#answers.get(address);
    if (answer === undefined) {
      answer = isIP(address) !== 0 && this.#ranges.check(address, familyOf(address));
      if (this.#answers.size >= MOST_REMEMBERED) this.#answers.clear();
      this.#answers.set(address, answer);
    }
    return answer;
  }
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}
