import type { Step } from '../../../crds/route-definition.ts';
import type { Definition } from '../../../core/routing/catalog.ts';
import { expandStep } from '../../../core/routing/steps.ts';
import type { Draft } from '../draft.ts';
import { relaxed } from '../spring/property.ts';

/**
 * Spring has gateway-wide defaults for some filters, such as `filter.secure-headers.frame-options`.
 * Here each use of a filter has all of its arguments.
 */
export function withGlobalArguments(step: Step, definition: Definition<unknown>, draft: Draft): Step {
  const { name, args } = expandStep(step);
  const given = Object.keys(args).map((key) => {
    const position = /^_genkey_(\d+)$/.exec(key)?.[1];
    return relaxed(position ? (definition.shortcut[Number(position)] ?? key) : key);
  });
  const globals = [`filter.${name}`, name].flatMap((key) => draft.gateway(key)?.members() ?? []);

  const defaults = globals.flatMap((setting) => {
    const spellings = ['', 'Value', 'HeaderValue'].map((suffix) => relaxed(`${setting.name}${suffix}`));
    const field = Object.keys(definition.args.shape).find((candidate) => spellings.includes(relaxed(candidate)));
    if (field === undefined) return [];
    const value = setting.data();
    return given.includes(relaxed(field)) ? [] : [[field, value] as const];
  });
  return defaults.length > 0 ? { name, args: { ...args, ...Object.fromEntries(defaults) } } : step;
}
