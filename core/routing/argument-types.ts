import { z } from 'zod';

// Shortcut arguments are always text, and YAML turns some text into numbers, so each type takes both.

export const text = z.preprocess(
  (value) => (typeof value === 'number' || typeof value === 'boolean' ? String(value) : value),
  z.string(),
);

export const integer = z.preprocess(
  (value) => (typeof value === 'string' && /^[-+]?\d+$/.test(value) ? Number(value) : value),
  z.int(),
);

export const flag = z.preprocess(
  (value) => (typeof value === 'string' && /^(true|false)$/i.test(value) ? value.toLowerCase() === 'true' : value),
  z.boolean(),
);

/** A list, a comma-separated text or a single value. */
export function listOf<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> {
  return z.preprocess(
    (value) => (typeof value === 'string' ? splitList(value) : value === undefined ? value : [value].flat()),
    z.array(item).min(1, 'needs at least one value'),
  );
}

export function splitList(value: string): string[] {
  return value
    .split(',')
    .map((part) => part.trim())
    .filter((part) => part !== '');
}
