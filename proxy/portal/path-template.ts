import { PathPattern } from '../../core/routing/paths/path-pattern.ts';
import type { PatternSegment } from '../../core/routing/paths/pattern-segment.ts';
import { encodePath } from '../../core/routing/paths/request-path.ts';

/** A path pattern in OpenAPI's terms, which have no wildcards and no regular expressions. */
export interface PathTemplate {
  /** With `{}` for each parameter. A document may have only one path of each shape. */
  readonly shape: string;
  /** For each parameter, its variable in the pattern, or nothing for a wildcard. */
  readonly variables: readonly (string | undefined)[];
}

// A variable's regular expression may have one level of braces of its own, as in `{year:\d{4}}`.
const TOKEN = /\{(?:[^{}]|\{[^{}]*\})*\}|[*?]+|[^{*?]+/g;

export function templateOf(pattern: string): PathTemplate {
  const parts = new PathPattern(pattern).segments.map(segmentTemplate);
  return { shape: parts.map(({ shape }) => `/${shape}`).join(''), variables: parts.flatMap((part) => part.variables) };
}

/** A distinct name for each parameter. */
export function parameterNames({ variables }: PathTemplate): string[] {
  let wildcards = 0;
  const wildcardName = (): string => {
    const name = ++wildcards > 1 ? `path${wildcards}` : 'path';
    return variables.includes(name) ? wildcardName() : name;
  };
  return variables.map((variable) => variable ?? wildcardName());
}

export function fillIn({ shape }: PathTemplate, names: readonly string[]): string {
  let index = 0;
  return shape.replaceAll('{}', () => `{${names[index++] ?? ''}}`);
}

function segmentTemplate(segment: PatternSegment): PathTemplate {
  if (segment.kind === 'literal') return { shape: encodePath(segment.text), variables: [] };
  if (segment.kind !== 'regex') return { shape: '{}', variables: ['name' in segment ? segment.name : undefined] };

  const names = [...segment.names];
  const variables: (string | undefined)[] = [];
  const shape = segment.shape.replace(TOKEN, (token) => {
    if (!/^[{*?]/.test(token)) return encodePath(token);
    variables.push(token.startsWith('{') ? names.shift() : undefined);
    return '{}';
  });
  return { shape, variables };
}
