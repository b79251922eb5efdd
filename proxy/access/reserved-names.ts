import { unescape } from 'node:querystring';

const NOT_SIGNIFICANT = /[^a-z0-9]+/g;
const MEMBER_ACCESS = /[[.]+/;
// Bounds the work. What makes a name reserved is at its start.
const LONGEST_READ = 1024;

/**
 * Names that only the gateway may send, in every spelling that some server reads as the same name: any letter case,
 * `_` for `-`, Spring's `_roles` and `!roles`, and members such as `roles[0]` and `principal.name`.
 */
export class ReservedNames {
  readonly #names: ReadonlySet<string>;
  readonly #longest: number;

  constructor(names: readonly string[]) {
    this.#names = new Set(names.map(essenceOf));
    this.#longest = Math.max(0, ...names.map(({ length }) => length));
  }

  get isEmpty(): boolean {
    return this.#names.size === 0;
  }

  has(name: string): boolean {
    let essence = '';
    for (const piece of name.slice(0, LONGEST_READ).split(MEMBER_ACCESS)) {
      essence += essenceOf(piece);
      if (this.#names.has(essence)) return true;
      if (essence.length > this.#longest) break;
    }
    return false;
  }

  /** For a `name=value` of a query or form. Some servers also split at `;`. */
  hasPair(pair: string): boolean {
    return pair.split(';').some((piece, index) => {
      const end = piece.indexOf('=');
      return (
        (index === 0 || end >= 0) &&
        this.has(unescape(piece.slice(0, Math.min(end < 0 ? Infinity : end, LONGEST_READ))))
      );
    });
  }
}

/** Through upper case first, as Java's `equalsIgnoreCase` goes, to which `ſ` is `s`. */
function essenceOf(name: string): string {
  return name.toUpperCase().toLowerCase().replace(NOT_SIGNIFICANT, '');
}
