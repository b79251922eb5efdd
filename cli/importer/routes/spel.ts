/** What the locator's expressions say, for the forms of SpEL that people write there. */

const STRING = String.raw`'(?:[^']|'')*'|"(?:[^"]|"")*"`;
const SERVICE_ID = String.raw`(?:serviceId|getServiceId\(\))(?:\.to(?:Lower|Upper)Case\((?:T\(java\.util\.Locale\)\.\w+)?\))?`;
const TERM = new RegExp(
  String.raw`\s*(?:(${STRING})|(${SERVICE_ID})|(-?\d+(?:\.\d+)?|true|false))\s*(\+(?!\s*$)|$)`,
  'gy',
);

export type Spelling = 'asRegistered' | 'lower';

export interface Template {
  /** With `{serviceId}` for the app's name. */
  text: string;
  /** How each use of the name spells it. */
  spellings: Spelling[];
}

/** Reads a sum of literals and `serviceId`, such as `'/' + serviceId.toLowerCase() + '/**'`. */
export function readTemplate(expression: string, lowerCaseServiceId = false): Template | undefined {
  const terms = [...expression.matchAll(TERM)];
  if (terms.at(-1)?.[4] !== '') return undefined;
  const names = terms.flatMap(([, , name]) => name ?? []);
  // Eureka's names are in upper case.
  const isLower = (name: string): boolean => name.includes('Lower') || (lowerCaseServiceId && !name.includes('Upper'));
  return {
    text: terms.map(([, quoted, , literal]) => (quoted ? unquote(quoted) : (literal ?? '{serviceId}'))).join(''),
    spellings: names.map((name) => (isLower(name) ? 'lower' : 'asRegistered')),
  };
}

/** The `discovery` fields that select the same apps as an `include-expression`. */
export interface Selection {
  include?: string[];
  exclude?: string[];
  includeMetadata?: Record<string, string>;
  excludeMetadata?: Record<string, string>;
}

const NAME_TESTS: [RegExp, (text: string) => string][] = [
  [call('equals|equalsIgnoreCase'), (text) => text],
  [call('startsWith'), (text) => `${text}*`],
  [call('endsWith'), (text) => `*${text}`],
  [call('contains'), (text) => `*${text}*`],
  [new RegExp(String.raw`^(${SERVICE_ID})\s*==\s*(${STRING})$`), (text) => text],
];
const METADATA = String.raw`(?:metadata|getMetadata\(\))(?:\[(${STRING})\]|\.get\((${STRING})\))`;
const METADATA_TEST = new RegExp(String.raw`^${METADATA}\s*==\s*(${STRING})$`);

/** Reads tests of the name or the metadata that are joined by `and`, or tests of the name that are joined by `or`. */
export function readSelection(expression: string): Selection | undefined {
  if (expression === 'true') return {};
  const alternatives = expression.split(/\s+or\s+|\s*\|\|\s*/i).map(nameGlob);
  if (alternatives.every((glob) => glob !== undefined)) return { include: alternatives };

  const selection: Selection = {};
  for (const written of expression.split(/\s+and\s+|\s*&&\s*/i)) {
    const test = written.replace(/^(?:!|not\s)\s*|!(?==)/i, (sign, at: number) => (at === 0 ? '' : '='));
    const negated = test !== written;
    const glob = nameGlob(test);
    const [, indexed, got, value] = METADATA_TEST.exec(test) ?? [];
    const key = indexed ?? got;
    if (glob !== undefined && negated) selection.exclude = [...(selection.exclude ?? []), glob];
    else if (glob !== undefined && !selection.include) selection.include = [glob];
    else if (key && value) {
      const field = negated ? 'excludeMetadata' : 'includeMetadata';
      if (Object.hasOwn(selection[field] ?? {}, unquote(key))) return undefined;
      selection[field] = { ...selection[field], [unquote(key)]: unquote(value) };
    } else return undefined;
  }
  return selection;
}

function nameGlob(test: string): string | undefined {
  for (const [form, globOf] of NAME_TESTS) {
    const text = unquote(form.exec(test.trim())?.[2] ?? "''");
    if (/^[-\w.]+$/.test(text)) return globOf(text);
  }
  return undefined;
}

function call(methods: string): RegExp {
  return new RegExp(String.raw`^(${SERVICE_ID})\.(?:${methods})\((${STRING})\)$`);
}

function unquote(quoted: string): string {
  const quote = quoted.charAt(0);
  return quoted.slice(1, -1).replaceAll(quote + quote, quote);
}
