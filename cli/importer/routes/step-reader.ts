import type { Step } from '../../../crds/route-definition.ts';
import type { Definition } from '../../../core/routing/catalog.ts';
import { expandStep } from '../../../core/routing/steps.ts';
import { Compiler } from '../../../core/routing/table/compiler.ts';
import { lackingValues, type Draft, type Fields } from '../draft.ts';
import type { Setting } from '../spring/setting.ts';
import { holdsCredential } from './credentials.ts';
import { withGlobalArguments } from './global-arguments.ts';
import { readTemplate } from './spel.ts';

export type StepKind = 'predicate' | 'filter';

/** Why a step cannot be carried over. */
export interface Obstacle {
  source: Setting;
  /** A few words without commas, for the Unavailable filter. */
  reason: string;
  advice: string;
}

export interface ReadSteps {
  /** With an Unavailable filter in the place of each filter that has an obstacle. */
  steps: Step[];
  obstacles: Obstacle[];
}

/** Gives the value of an argument, or nothing if it is an expression that only Spring can evaluate. */
export type Evaluate = (argument: string) => string | undefined;

const RENAMED = new Map([['JWTRelay', 'TokenRelay']]);
const BEAN_ARGUMENT = /^#\{\s*@\w+\s*\}$/;

/** Turns Spring's predicates and filters into the gateway's, and lets the catalog judge each. */
export class StepReader {
  /** Every filter that was carried over, for checks that need all routes. */
  readonly filters: { step: Step; source: Setting }[] = [];
  readonly #draft: Draft;
  readonly #unusedDrops: Set<string>;
  readonly #drops: readonly string[];

  constructor(draft: Draft, drops: readonly string[]) {
    this.#draft = draft;
    this.#drops = drops;
    this.#unusedDrops = new Set(drops);
  }

  get unusedDrops(): string[] {
    return [...this.#unusedDrops];
  }

  read(kind: StepKind, list: Setting | undefined, evaluate?: Evaluate): ReadSteps {
    const result: ReadSteps = { steps: [], obstacles: [] };
    for (const source of list?.list() ?? []) {
      const written = writtenStep(source);
      const { name } = expandStep(written);
      if (kind === 'filter' && this.#drops.includes(name)) {
        source.dismiss();
        this.#unusedDrops.delete(name);
        this.#draft.report.note(source, `The filter ${name} is dropped, as --drop-filter says.`);
        continue;
      }
      const outcome = this.#carry(kind, written, source, evaluate);
      if ('step' in outcome) {
        result.steps.push(outcome.step);
        if (kind === 'filter') this.filters.push({ step: outcome.step, source });
      } else {
        source.dismiss();
        result.obstacles.push({ source, ...outcome });
        if (kind === 'filter') result.steps.push(unavailable(outcome.reason));
      }
    }
    return result;
  }

  #carry(
    kind: StepKind,
    written: Step,
    source: Setting,
    evaluate?: Evaluate,
  ): { step: Step } | Omit<Obstacle, 'source'> {
    const { predicates, filters } = this.#draft.settings.catalog;
    const definitions: readonly Definition<unknown>[] = kind === 'filter' ? filters : predicates;
    const { name } = expandStep(written);
    const named = (wanted?: string): Definition<unknown> | undefined => definitions.find((one) => one.name === wanted);
    const definition = named(name) ?? named(RENAMED.get(name));
    // What stands where a name should may be the rest of an argument, and so a credential.
    const subject = /^\w+$/.test(name) ? `the ${kind} ${name}` : `a ${kind} with no readable name`;
    if (!definition) {
      const drop = kind === 'filter' && /^\w+$/.test(name) ? `, or serve without it: --drop-filter ${name}` : '';
      return { reason: `${subject} is unknown`, advice: `Write it as a plugin and pass --plugin${drop}.` };
    }

    const lacking = lackingValues(source);
    if (lacking) return { reason: `${subject} lacks a value`, advice: `There is ${lacking}` };
    if (holdsCredential(written, source)) {
      const advice = 'It would stand in the manifest as plain text. Put the filter back by hand, or write a plugin.';
      return { reason: `${subject} holds a credential`, advice };
    }
    const evaluated = mapArguments(renamed(written, definition.name), evaluate ?? evaluateLiteral);
    if (!evaluated) {
      return { reason: `${subject} has a SpEL expression`, advice: 'Write its value instead, and import again.' };
    }

    const complete = kind === 'filter' ? withGlobalArguments(evaluated, definition, this.#draft) : evaluated;
    const step = this.#withoutIgnored(kind, complete, definition, source);
    const { faults, warnings } = this.#judge(kind, step);
    for (const warning of warnings) this.#draft.report.note(source, warning);
    return faults ? { reason: `${subject} is invalid`, advice: `${faults}. Correct it and import again.` } : { step };
  }

  /** Spring ignores surplus values and misspelt arguments, so files that work can have them. */
  #withoutIgnored(kind: StepKind, step: Step, { shortcut, gather }: Definition<unknown>, source: Setting): Step {
    const { faults } = this.#judge(kind, step);
    if (!faults || gather) return step;
    const { name, args } = expandStep(step);
    const isIgnored = ([key, value]: [string, unknown]): boolean => {
      const position = /^_genkey_(\d+)$/.exec(key)?.[1];
      if (position) return Number(position) >= shortcut.length;
      const mayGuard = kind === 'predicate' || BEAN_ARGUMENT.test(String(value));
      return !mayGuard && faults.includes(` ${key}: unknown field`);
    };
    const kept = Object.entries(args).filter((entry) => !isIgnored(entry));
    const values = kept.map(([, value]) => value).join(', ');
    const trimmed =
      typeof step === 'string' ? `${name}=${values}`.replace(/=$/, '') : { name, args: Object.fromEntries(kept) };
    if (this.#judge(kind, trimmed).faults) return step;
    this.#draft.report.problem(
      source,
      `${faults}. It is carried over without the rest; check that this is what you meant.`,
    );
    return trimmed;
  }

  #judge(kind: StepKind, step: Step): { faults: string; warnings: string[] } {
    const { spec, catalog } = this.#draft.settings;
    const compiler = new Compiler(spec, catalog);
    const sample = JSON.parse(JSON.stringify(step).replaceAll('{serviceId}', 'SAMPLE')) as Step;
    compiler[kind === 'filter' ? 'filters' : 'predicates']([], [sample]);
    return { faults: compiler.faults.map(({ message }) => message).join('; '), warnings: compiler.warnings };
  }
}

export function unavailable(reason: string): Step {
  return `Unavailable=${reason}`;
}

function writtenStep(source: Setting): Step {
  if (source.members().length === 0) return source.text();
  const name = source.at('name')?.text() ?? '';
  const args = source.at('args');
  return args?.members().length ? { name, args: args.data() as Fields } : { name };
}

function renamed(step: Step, name: string): Step {
  return typeof step === 'string' ? step.replace(/^[^=]*/, name) : { ...step, name };
}

/** A bean is left for the catalog, which knows the key resolvers of plugins. */
function evaluateLiteral(argument: string, key = ''): string | undefined {
  const expression = /^#\{(.*)\}$/s.exec(argument.trim())?.[1];
  if (expression === undefined || (/resolver/i.test(key) && BEAN_ARGUMENT.test(argument.trim()))) return argument;
  const template = readTemplate(expression);
  return template?.spellings.length === 0 ? template.text : undefined;
}

/** Gives nothing if an argument has no value. A step that does not change keeps its form. */
function mapArguments(step: Step, evaluate: (argument: string, key: string) => string | undefined): Step | undefined {
  const results: (string | undefined)[] = [];
  const { name, args } = expandStep(step);
  const mapped = JSON.parse(JSON.stringify(args), (key, value: unknown) => {
    if (typeof value !== 'string') return value;
    const result = evaluate(value, key);
    if (result !== value) results.push(result);
    return result;
  }) as Fields;
  if (results.includes(undefined)) return undefined;
  if (results.length === 0) return step;
  const fitsShortcut =
    typeof step === 'string' && results.every((result = '') => /^[^,\s]([^,]*[^,\s])?$/.test(result));
  return fitsShortcut ? `${name}=${Object.values(mapped).join(', ')}` : { name, args: mapped };
}
