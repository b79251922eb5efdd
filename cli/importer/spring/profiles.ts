import type { Setting } from './setting.ts';

/** The profiles that Spring would activate, in rising precedence. `chosen` takes the place of `spring.profiles.active`. */
export function activeProfiles(unconditional: Setting, chosen: readonly string[]): string[] {
  // A build fills in a name such as @spring.profiles.active@; in a source file it names no profile.
  const listed = (key: string): string[] =>
    (unconditional.at(`spring.profiles.${key}`)?.texts() ?? []).filter((name) => !/^@.*@$|\$\{|^#.*#$/.test(name));
  const named = [...listed('include'), ...(chosen.length > 0 ? chosen : listed('active'))];
  const fallback = listed('default').length > 0 ? listed('default') : ['default'];

  const active = new Set<string>();
  const activate = (profile: string): void => {
    if (active.has(profile)) return;
    active.add(profile);
    listed(`group.${profile}`).forEach(activate);
  };
  (named.length > 0 ? named : fallback).forEach(activate);
  return [...active];
}

/** Evaluates an expression such as `prod & (eu | !us)`. Gives nothing for a malformed one. */
export function matchesProfiles(expression: string, active: readonly string[]): boolean | undefined {
  const tokens: string[] = expression.match(/[()&|!]|[^()&|!\s]+/g) ?? [];

  const operand = (): boolean | undefined => {
    const token = tokens.shift();
    if (token === undefined || '&|)'.includes(token)) return undefined;
    if (token !== '!' && token !== '(') return active.includes(token);
    const inner = token === '!' ? operand() : chain();
    if (inner === undefined) return undefined;
    if (token === '!') return !inner;
    return tokens.shift() === ')' ? inner : undefined;
  };

  // Spring has no precedence between & and |: mixing them takes parentheses.
  const chain = (): boolean | undefined => {
    const values = [operand()];
    const operator = tokens[0];
    while ((operator === '&' || operator === '|') && tokens[0] === operator) {
      tokens.shift();
      values.push(operand());
    }
    if (values.includes(undefined)) return undefined;
    return operator === '&' ? values.every(Boolean) : values.some(Boolean);
  };

  const value = chain();
  return tokens.length === 0 ? value : undefined;
}
