import { RE2JS } from 're2js';
import { DefinitionError } from './definition-error.ts';

const POSIX_CLASSES: Record<string, string> = {
  Alnum: '0-9A-Za-z',
  Alpha: 'A-Za-z',
  ASCII: '\\x00-\\x7f',
  Blank: ' \\t',
  Cntrl: '\\x00-\\x1f\\x7f',
  Digit: '0-9',
  Graph: '!-~',
  Lower: 'a-z',
  Print: ' -~',
  Punct: '!-\\/:-@\\[-`\\{-~',
  Space: ' \\t-\\r',
  Upper: 'A-Z',
  XDigit: '0-9A-Fa-f',
};

/** A regular expression in Java's syntax that runs in linear time. */
export class JavaRegex {
  readonly #engine: RE2JS;

  constructor(source: string) {
    try {
      this.#engine = RE2JS.compile(withPlainClasses(source));
    } catch (error) {
      throw new DefinitionError(`"${source}" is not a valid regular expression: ${(error as Error).message}`);
    }
  }

  get groupCount(): number {
    return this.#engine.groupCount();
  }

  /** Whether all of the text matches, as with Java's `matches`. */
  matches(text: string): boolean {
    return this.#engine.matches(text);
  }

  /** The groups from 1 on, if all of the text matches. */
  capture(text: string): string[] | undefined {
    const matcher = this.#engine.matcher(text);
    if (!matcher.matches()) return undefined;
    return Array.from({ length: this.groupCount }, (_, index) => matcher.group(index + 1) ?? '');
  }

  /** Java's `replaceAll` with a fixed replacement, in which `$1` and `${name}` stand for groups. */
  replacer(replacement: string): (text: string) => string {
    const parts = this.#parseReplacement(replacement);
    return (text) => {
      const matcher = this.#engine.matcher(text);
      let result = '';
      let copied = 0;
      while (matcher.find()) {
        result += text.slice(copied, matcher.start());
        for (const part of parts) result += typeof part === 'string' ? part : (matcher.group(part) ?? '');
        copied = matcher.end();
      }
      return result + text.slice(copied);
    };
  }

  #parseReplacement(replacement: string): (string | number)[] {
    const named: Record<string, number | undefined> = this.#engine.namedGroups();
    return [...replacement.matchAll(/\\(.)|\$\{(\w+)\}|\$(\d)|[^\\$]+|./gs)].map(([text, escaped, name, digit]) => {
      if (escaped !== undefined) return escaped;
      if (!text.startsWith('$')) return text;
      const group = name === undefined ? Number(digit) : named[name];
      if (group !== undefined && group <= this.groupCount) return group;
      throw new DefinitionError(`"${text}" in "${replacement}" names no group of the regular expression`);
    });
  }
}

function withPlainClasses(source: string): string {
  let inClass = false;
  return source.replace(/\\p\{(\w+)\}|\\.|[[\]]/gs, (token, name?: string) => {
    if (token === '[' || token === ']') inClass = token === '[';
    const members = POSIX_CLASSES[name ?? ''];
    if (members === undefined) return token;
    return inClass ? members : `[${members}]`;
  });
}
