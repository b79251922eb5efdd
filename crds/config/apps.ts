import { z } from 'zod';
import { durationOrNone } from '../duration.ts';
import { pathPrefix, port, secretRef } from '../fields.ts';
import { step } from '../route-definition.ts';
import { documentPath } from './discovery.ts';
import { appUpstream } from './upstream.ts';
import { appValidation } from './validation.ts';

export const app = z.strictObject({
  prefix: pathPrefix.optional().describe("Put between `versionPrefix` and the app's own paths."),
  contextPath: pathPrefix
    .optional()
    .describe('Where the app serves its API. Overrides the `context-path` metadata and the document.'),
  groups: z.array(z.string().min(1)).min(1).optional().describe('springdoc groups to route. Only these are read.'),
  docPath: documentPath.optional().describe('Overrides the `doc-path` metadata and `discovery.docPath`.'),
  docPort: port.optional().describe('Fetches the document from this port, without the context path.'),
  docCredentialsSecretRef: secretRef
    .optional()
    .describe('Sent when fetching the document: the keys `username` and `password`, or `token`.'),
  scheme: z.enum(['http', 'https']).optional().describe('Which port to use. Unset: the secure one, if it is enabled.'),
  timeout: durationOrNone.optional().describe('Overrides `timeout` for this app.'),
  upstream: appUpstream.optional().describe('Overrides these fields of `upstream` for this app.'),
  priority: z.int32().optional().describe('The higher one holds a path that two apps claim. Unset means 0.'),
  allowCatchAll: z.boolean().optional().describe('Serves an operation that catches every path (`/**`).'),
  validation: appValidation.optional().describe('Overrides `validation` for this app.'),
  filters: z.array(step).optional().describe("Run on the app's generated routes, after `defaultFilters`."),
});
export type AppSettings = z.infer<typeof app>;

export const apps = z.record(z.string(), app).check((context) => {
  const seen = new Set<string>();
  for (const name of Object.keys(context.value)) {
    if (seen.has(name.toUpperCase())) {
      context.issues.push({ code: 'custom', input: name, path: [name], message: 'is named twice; names ignore case' });
    }
    seen.add(name.toUpperCase());
  }
});
