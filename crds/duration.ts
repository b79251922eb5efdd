import { z } from 'zod';

const NUMBER = '[0-9]+(\\.[0-9]+)?';
const COMPACT = `(${NUMBER}(ms|s|m|h|d))+`;
const ISO = `[Pp]([0-9]+[Dd])?([Tt]([0-9]+[Hh])?([0-9]+[Mm])?(${NUMBER}[Ss])?)?`;
const DURATION = new RegExp(`^(${COMPACT}|${ISO})$`);
const EXAMPLES = 'a duration such as 5s, 500ms, 1m30s or PT5S';

const UNIT_MILLIS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
// Node's timers overflow, and fire at once, a little above this.
const LONGEST = 24 * 86_400_000;

/** Reads a duration that one of the schemas below has accepted. `none` is Infinity. */
export function toMillis(text: string): number {
  if (text === 'none') return Infinity;
  let millis = 0;
  for (const [, amount, unit = ''] of text.toLowerCase().matchAll(/([\d.]+)(ms|[smhd])/g)) {
    millis += Number(amount) * (UNIT_MILLIS[unit] ?? 0);
  }
  return Math.round(millis);
}

function durationSchema(pattern: RegExp, expected: string, shortest: number): z.ZodString {
  const error = `must be ${expected}`;
  return z
    .string({ error })
    .regex(pattern, { error, abort: true })
    .refine((text) => toMillis(text) >= shortest, 'must be longer than zero')
    .refine((text) => text === 'none' || toMillis(text) <= LONGEST, 'must be at most 24d');
}

export const duration = durationSchema(DURATION, EXAMPLES, 1);
export const durationOrZero = durationSchema(DURATION, EXAMPLES, 0);
export const durationOrNone = durationSchema(new RegExp(`^(none|${COMPACT}|${ISO})$`), `none or ${EXAMPLES}`, 1);
