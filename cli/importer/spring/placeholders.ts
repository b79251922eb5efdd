/** A text after its `${name:default}` placeholders have been filled in. */
export interface Resolved {
  text: string;
  /** Every name that was looked up, also within the values of others. */
  names: string[];
  /** The names with neither a value nor a default. As in Spring, their placeholders stay in the text. */
  missing: string[];
}

export type Lookup = (name: string) => string | undefined;

const MOST_LOOKUPS = 1000;

/** `${name}` is left alone if the name is one of `groups`, the named groups of a regular expression. */
export function resolvePlaceholders(source: string, lookUp: Lookup, groups: readonly string[] = []): Resolved {
  const names: string[] = [];
  const missing: string[] = [];

  const fill = (content: string, within: readonly string[]): string => {
    if (within.length === 0 && groups.includes(content)) return `\${${content}}`;
    const colon = indexOutsideBraces(content, ':', 0);
    const name = resolve(colon < 0 ? content : content.slice(0, colon), within);
    const runsAway = within.includes(name) || names.push(name) > MOST_LOOKUPS;
    const value = runsAway ? undefined : lookUp(name);
    if (value !== undefined) return resolve(value, [...within, name]);
    if (colon >= 0) return resolve(content.slice(colon + 1), within);
    missing.push(name);
    return `\${${name}}`;
  };

  const resolve = (text: string, within: readonly string[]): string => {
    let result = '';
    let from = 0;
    for (let start = text.indexOf('${'); start >= 0; start = text.indexOf('${', from)) {
      const end = indexOutsideBraces(text, '}', start + 2);
      if (end < 0) break;
      result +=
        text[start - 1] === '\\'
          ? text.slice(from, start - 1) + text.slice(start, end + 1)
          : text.slice(from, start) + fill(text.slice(start + 2, end), within);
      from = end + 1;
    }
    return result + text.slice(from);
  };

  return { text: resolve(source, []), names, missing };
}

/** The variables that Spring tries for a name: `app.eureka-server` is also APP_EUREKASERVER and APP_EUREKA_SERVER. */
export function variableNames(name: string): string[] {
  const underscored = name.replace(/[-.]/g, '_');
  return [name, name.replaceAll('-', '').replaceAll('.', '_').toUpperCase(), underscored, underscored.toUpperCase()];
}

function indexOutsideBraces(text: string, wanted: string, from: number): number {
  let depth = 0;
  for (let index = from; index < text.length; index++) {
    if (depth === 0 && text[index] === wanted) return index;
    if (text[index] === '{') depth++;
    else if (text[index] === '}') depth--;
  }
  return -1;
}
