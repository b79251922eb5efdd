import { z } from 'zod';

// kubectl reads an unquoted `off` as false.
const mode = z
  .literal(['off', 'report', 'enforce', false], 'must be off, report or enforce')
  .transform((given) => given || 'off');
export type ValidationMode = z.infer<typeof mode>;

const DESCRIPTION = '`off`, `report` to count and log a faulty request, or `enforce` to refuse it.';

export const validation = z.strictObject({ mode: mode.prefault('off').describe(DESCRIPTION) });

export const appValidation = z.strictObject({ mode: mode.describe(DESCRIPTION) });
