import { z } from 'zod';

const header = z.enum([
  'Forwarded',
  'X-Forwarded-For',
  'X-Forwarded-Proto',
  'X-Forwarded-Host',
  'X-Forwarded-Port',
  'X-Forwarded-Prefix',
]);
export type ForwardedHeader = z.infer<typeof header>;

export const forwardedHeaders = z.strictObject({
  omit: z.array(header).default([]).describe('Headers that the gateway neither sets nor extends.'),
  replace: z
    .array(header)
    .default([])
    .describe('Headers that name this hop alone, instead of extending what a trusted proxy sent.'),
});
