import { z } from 'zod';
import { integer, text } from '../argument-types.ts';
import { defineFilter, type Filter } from '../catalog.ts';
import type { Exchange } from '../exchange.ts';
import { JavaRegex } from '../java-regex.ts';
import { encodePath } from '../paths/request-path.ts';

export const setPath = defineFilter({
  name: 'SetPath',
  summary: 'Replaces the path.',
  args: z.object({ template: text.describe('The new path. `{name}` stands for a variable.') }),
  shortcut: ['template'],
  create: ({ template }) => changePath((exchange) => expand(template, exchange)),
});

export const prefixPath = defineFilter({
  name: 'PrefixPath',
  summary: 'Puts a prefix in front of the path.',
  args: z.object({ prefix: text.describe('The prefix. `{name}` stands for a variable.') }),
  shortcut: ['prefix'],
  create: ({ prefix }) => changePath((exchange) => expand(prefix, exchange) + exchange.request.path),
});

export const stripPrefix = defineFilter({
  name: 'StripPrefix',
  summary: 'Removes leading segments from the path.',
  args: z.object({ parts: integer.pipe(z.int().min(0)).default(1).describe('How many segments.') }),
  shortcut: ['parts'],
  create: ({ parts }) =>
    changePath(({ request: { path } }) => {
      const kept = path
        .split('/')
        .filter((segment) => segment !== '')
        .slice(parts);
      return `/${kept.join('/')}${kept.length > 0 && path.endsWith('/') ? '/' : ''}`;
    }),
});

export const rewritePath = defineFilter({
  name: 'RewritePath',
  summary: 'Replaces each match of a regular expression in the path.',
  args: z.object({
    regexp: text.describe('A Java regular expression.'),
    replacement: text.describe('`$1`, `${name}` and `$\\{name}` stand for its groups.'),
  }),
  shortcut: ['regexp', 'replacement'],
  create({ regexp, replacement }) {
    const replace = new JavaRegex(regexp).replacer(replacement.replaceAll('$\\', '$'));
    return changePath(({ request }) => replace(request.path));
  },
});

function changePath(newPath: (exchange: Exchange) => string): Filter {
  return {
    request(exchange) {
      const path = newPath(exchange);
      exchange.request.path = path.startsWith('/') ? path : `/${path}`;
      return undefined;
    },
  };
}

function expand(template: string, { variables }: Exchange): string {
  return template.replace(/\{([^{}]+)\}/g, (_, name: string) => {
    const value = variables[name];
    if (value === undefined) throw new Error(`no predicate of the route has set the variable "${name}"`);
    return encodePath(value);
  });
}
