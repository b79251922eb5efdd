import { z } from 'zod';

export const apiVersioning = z.strictObject({
  header: z.string().min(1).optional().describe('A request header that has the version.'),
  queryParameter: z.string().min(1).optional().describe('A query parameter that has the version.'),
  mediaTypeParameters: z
    .record(z.string(), z.string())
    .optional()
    .describe('By media type, the parameter of `Accept` or `Content-Type` that has the version.'),
  pathSegment: z.int().min(0).optional().describe('The path segment that has the version, counted from 0.'),
  default: z
    .string()
    .regex(/^[^0-9]*[0-9]+(\.[0-9]+){0,2}$/, 'must be a version such as "1" or "1.2.3"')
    .optional()
    .describe('The version of a request that names none.'),
  required: z
    .boolean()
    .default(true)
    .describe('With no version and no default, a `Version` predicate answers 400. If false, it holds.'),
});
export type ApiVersioning = z.infer<typeof apiVersioning>;
