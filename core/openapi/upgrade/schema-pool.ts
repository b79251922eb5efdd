import { unescape } from 'node:querystring';
import { resolve, type JsonObject } from '../json.ts';
import { lastName, upgradeSchema } from './schema.ts';

/** Upgrades one of a document's schemas, and brings all that it refers to into the pool. */
export type AdoptSchema = (schema: unknown) => JsonObject;

interface Owner {
  readonly name: string;
  readonly document: JsonObject;
}

const REFERENCE = /(?<="\$ref":)"(?:[^"\\]|\\.)*"/g;

/** The `components.schemas` of a document that is put together from others. It holds only what is referred to. */
export class SchemaPool {
  readonly schemas = new Map<string, JsonObject>();
  /** The documents that have brought a schema under each reference, with the name that it got. */
  readonly #owners = new Map<string, Owner[]>();

  /** Equal schemas share their name. One that differs from an earlier namesake gets the qualifier in front. */
  adopterFor(document: JsonObject, qualifier: string): AdoptSchema {
    const names = new Map<string, string>();
    const waiting: [name: string, source: JsonObject][] = [];
    const provenEqual = new Map<JsonObject, Set<string>>();

    const nameFor = (reference: string, source: JsonObject): string => {
      const owners = this.#owners.get(reference) ?? [];
      const twin = owners.find(({ document: other }) => {
        const proven = provenEqual.get(other) ?? new Set();
        provenEqual.set(other, proven);
        return meansTheSame(reference, document, other, proven);
      });
      if (twin) return twin.name;
      const name = this.#reserve(unescape(lastName(reference)), qualifier);
      this.#owners.set(reference, [...owners, { name, document }]);
      waiting.push([name, source]);
      return name;
    };
    const refer = (reference: string): string | undefined => {
      const source = targetOf(document, reference);
      if (!source) return undefined;
      const name = names.get(reference) ?? nameFor(reference, source);
      names.set(reference, name);
      return `#/components/schemas/${name}`;
    };

    return (schema) => {
      const upgraded = upgradeSchema(schema, refer);
      for (let next; (next = waiting.pop());) this.schemas.set(next[0], upgradeSchema(next[1], refer));
      return upgraded;
    };
  }

  #reserve(wanted: string, qualifier: string): string {
    const plain = (text: string): string => text.replace(/[^-\w.]+/g, '_') || '_';
    const name = unusedName(plain(wanted), plain(qualifier), this.schemas);
    this.schemas.set(name, {});
    return name;
  }
}

/** The first of `name`, `qualifier.name`, `qualifier.name_2` and so on that is free. */
export function unusedName(name: string, qualifier: string, taken: { has(name: string): boolean }): string {
  let candidate = name;
  for (let count = 1; taken.has(candidate); count++) candidate = `${qualifier}.${name}${count > 1 ? `_${count}` : ''}`;
  return candidate;
}

function targetOf(document: JsonObject, reference: string): JsonObject | undefined {
  return resolve(document, { $ref: reference }) ?? resolve(document, { $ref: unescape(reference) });
}

/** Whether a reference, and all that it leads to, reads the same in both documents. */
function meansTheSame(start: string, one: JsonObject, other: JsonObject, proven: Set<string>): boolean {
  const reached = new Set([start]);
  for (const reference of reached) {
    if (proven.has(reference)) continue;
    const text = JSON.stringify(targetOf(one, reference) ?? null);
    if (text !== JSON.stringify(targetOf(other, reference) ?? null)) return false;
    for (const [quoted] of text.matchAll(REFERENCE)) reached.add(JSON.parse(quoted) as string);
  }
  for (const reference of reached) proven.add(reference);
  return true;
}
