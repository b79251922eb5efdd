import type { Step } from '../../../crds/route-definition.ts';
import { expandStep } from '../../../core/routing/steps.ts';
import type { Setting } from '../spring/setting.ts';

const SECRET_NAME = /(secret|passw(or)?d|token|(api|access|secret|private)[-_.]?key|credentials?|authorization)$/i;
const ENCRYPTED = /\{cipher\}|\bENC\(/;
const ONLY_VARIABLES = /^(\w+ )?(\{\w+\})+$/;

/** Judges by names: of placeholders, of arguments, and of the headers and parameters that a step sets or tests. */
export function holdsCredential(step: Step, source: Setting): boolean {
  const { name, args } = expandStep(step);
  const placeholders = source.leaves().flatMap(({ resolved }) => resolved.names);
  if (placeholders.some(isSecretName) || ENCRYPTED.test(JSON.stringify(args))) return true;

  const values = Object.values(args).flat().map(String);
  const pairs: [string, unknown][] = Object.entries(args);
  if (/^(Add|Set)Request(Header|Parameter)$/.test(name)) {
    pairs.push([String(args.name ?? values[0]), args.value ?? values[1]]);
  } else if (name === 'AddRequestHeadersIfNotPresent') {
    pairs.push(...values.map((pair): [string, string] => [pair.replace(/:.*/s, ''), pair.replace(/^[^:]*:/, '')]));
  } else if (/^(Header|Query|Cookie)$/.test(name)) {
    // A pattern that accepts just one value is that value.
    const [field = '', pattern = ''] =
      args.regexp === undefined ? values : [args.header ?? args.param ?? args.name, args.regexp].map(String);
    if (!/[*+{[]/.test(pattern)) pairs.push([field, pattern]);
  }
  return pairs.some(([key, value = '']) => isSecretName(key) && !isHarmless(String(value)));
}

function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name) && !/allow[-_]?credentials$/i.test(name);
}

function isHarmless(value: string): boolean {
  return /^(true|false|)$/i.test(value) || ONLY_VARIABLES.test(value);
}
