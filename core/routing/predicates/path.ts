import { z } from 'zod';
import { flag, listOf, text } from '../argument-types.ts';
import { definePredicate } from '../catalog.ts';
import { NO_VARIABLES, PathPattern, type Variables } from '../paths/path-pattern.ts';

export const path = definePredicate({
  name: 'Path',
  summary: 'The path matches one of the patterns. Their variables can be used in filters.',
  args: z.object({
    patterns: listOf(text).describe('Path patterns.'),
    matchTrailingSlash: flag.default(true).describe('`/a` also matches `/a/`.'),
  }),
  shortcut: ['patterns', 'matchTrailingSlash'],
  gather: true,
  create({ patterns, matchTrailingSlash }) {
    const written = patterns.map((source) => new PathPattern(source));
    const paths = matchTrailingSlash ? [...written, ...written.flatMap(withTrailingSlash)] : written;
    return {
      paths,
      test(exchange) {
        for (const pattern of paths) {
          const variables = pattern.match(exchange.path.segments);
          if (!variables) continue;
          exchange.variables = merge(exchange.variables, variables);
          return true;
        }
        return false;
      },
    };
  },
});

function withTrailingSlash({ source, segments }: PathPattern): PathPattern[] {
  return source.endsWith('/') || segments.at(-1)?.kind === 'rest' ? [] : [new PathPattern(`${source}/`)];
}

function merge(earlier: Variables, later: Variables): Variables {
  return earlier === NO_VARIABLES ? later : Object.assign(Object.create(null) as Variables, earlier, later);
}
