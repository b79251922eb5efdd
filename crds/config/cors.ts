import { z } from 'zod';

const names = z.array(z.string().min(1));

/** Spring's CorsConfiguration. A route's `metadata.cors` has the same fields. */
export const corsPolicy = z.strictObject({
  allowedOrigins: names.optional().describe('Origins such as `https://shop.example.com`, or `*`.'),
  allowedOriginPatterns: names
    .optional()
    .describe('Origins with wildcards, such as `https://*.example.com` or `http://localhost:[*]`.'),
  allowedMethods: names.optional().describe('Methods, or `*`. Unset: GET and HEAD.'),
  allowedHeaders: names.optional().describe('Request headers that a preflight may ask for, or `*`.'),
  exposedHeaders: names.optional().describe('Response headers that scripts may read.'),
  allowCredentials: z.boolean().optional().describe('Lets browsers send cookies. Not with `allowedOrigins: ["*"]`.'),
  allowPrivateNetwork: z.boolean().optional().describe('Lets public sites call a gateway on a private network.'),
  maxAge: z.int().min(-1).optional().describe('Seconds for which a browser may keep the answer to a preflight.'),
});
export type CorsPolicySettings = z.infer<typeof corsPolicy>;

export const cors = z.array(
  z.strictObject({
    path: z.string().regex(/^\//, 'must be a path pattern such as /api/**').default('/**').describe('Gateway paths.'),
    ...corsPolicy.shape,
  }),
);
