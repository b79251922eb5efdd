import { z } from 'zod';

const mode = z
  .enum(['off', 'report', 'enforce'])
  .describe('`report` counts and logs a faulty request, `enforce` refuses it. Quote `"off"`, or kubectl reads false.');
export type ValidationMode = z.infer<typeof mode>;

export const validation = z.strictObject({ mode: mode.default('off') });

export const appValidation = z.strictObject({ mode });
