import type { Setting } from './spring/setting.ts';

const MILLIS: Record<string, number> = { ns: 1e-6, us: 1e-3, ms: 1 };

/** A duration in the gateway's spelling. Spring takes a bare number for milliseconds. */
export function durationOf(setting: Setting): string {
  const text = setting.text();
  const [, amount, unit = 'ms'] = /^\+?(\d+)(ns|us|ms)?$/i.exec(text) ?? [];
  if (amount === undefined) return /^p/i.test(text) ? text : text.toLowerCase();
  const millis = Math.ceil(Number(amount) * (MILLIS[unit.toLowerCase()] ?? 1));
  return millis % 1000 === 0 ? `${millis / 1000}s` : `${millis}ms`;
}

/** Like `durationOf`, where zero or less means no limit. */
export function limitOf(setting: Setting): string {
  const duration = durationOf(setting);
  return /^(-|0+[a-z]*$)/.test(duration) ? 'none' : duration;
}
