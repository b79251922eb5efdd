import { check, describeFaults, suggestion } from '../../crds/faults.ts';
import type { Step } from '../../crds/route-definition.ts';
import { relaxed, splitList } from './argument-types.ts';
import type { BuildContext, Definition } from './catalog.ts';
import { DefinitionError } from './definition-error.ts';

export interface ExpandedStep {
  name: string;
  args: Record<string, unknown>;
}

const POSITIONAL = /^_genkey_(\d+)$/;

/** `Name=a, b` becomes `{name, args: {_genkey_0: 'a', _genkey_1: 'b'}}`, as in Spring. */
export function expandStep(step: Step): ExpandedStep {
  if (typeof step !== 'string') return { name: step.name, args: step.args ?? {} };
  const equals = step.indexOf('=');
  if (equals < 0) return { name: step.trim(), args: {} };
  const values = splitList(step.slice(equals + 1));
  return {
    name: step.slice(0, equals).trim(),
    args: Object.fromEntries(values.map((value, index) => [`_genkey_${index}`, value])),
  };
}

/** Makes the predicate or filter that a step names, or throws a DefinitionError. */
export function buildStep<Product>(
  step: Step,
  definitions: readonly Definition<Product>[],
  context: BuildContext,
): Product {
  const { name, args } = expandStep(step);
  const definition = definitions.find((candidate) => candidate.name === name);
  if (!definition) {
    const known = definitions.map((candidate) => candidate.name);
    throw new DefinitionError(`unknown name "${name}"${suggestion(name, known)}`);
  }
  const checked = check(definition.args.strict(), nameArguments(args, definition));
  if (checked.faults) throw new DefinitionError(`${name}: ${describeFaults(checked.faults)}`);
  return definition.create(checked.value, context);
}

function nameArguments(args: Record<string, unknown>, definition: Definition<unknown>): Record<string, unknown> {
  const { name, shortcut } = definition;
  const fields = Object.keys(definition.args.shape);
  const named = new Map<string, unknown>();
  const gathered: unknown[] = [];

  for (const [key, value] of Object.entries(args)) {
    const field = fields.find((candidate) => relaxed(candidate) === relaxed(key));
    const position = POSITIONAL.exec(key)?.[1];
    if (field !== undefined) {
      named.set(field, value);
    } else if (definition.gather) {
      gathered.push(value);
    } else if (position === undefined) {
      named.set(key, value);
    } else {
      const positional = shortcut[Number(position)];
      if (positional === undefined) throw new DefinitionError(`${name} takes at most ${shortcut.length} arguments`);
      named.set(positional, value);
    }
  }

  const [list, trailingFlag] = shortcut;
  if (list !== undefined && gathered.length > 0) {
    if (named.has(list)) throw new DefinitionError(`${name} takes only the arguments ${fields.join(', ')}`);
    if (trailingFlag && /^(true|false)$/i.test(String(gathered.at(-1)))) named.set(trailingFlag, gathered.pop());
    named.set(list, gathered.flat());
  }
  return Object.fromEntries(named);
}
