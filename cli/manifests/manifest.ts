import { z } from 'zod';
import { discoveredAppSpec } from '../../crds/discovered-app.ts';
import { dynamicRouteSpec } from '../../crds/dynamic-route.ts';
import { check, suggestion, type Checked } from '../../crds/faults.ts';
import { objectName } from '../../crds/fields.ts';
import { API_VERSION, GROUP } from '../../crds/resource.ts';
import type { CustomResource, Secret } from '../../core/store/resource-store.ts';

export type ManifestResource = CustomResource | Secret;

const textMap = z.record(z.string(), z.string());
// Other metadata is accepted and dropped, so that the output of `kubectl get -o yaml` can be read.
const metadata = z.object({ name: objectName, labels: textMap.optional(), annotations: textMap.optional() });

function custom<Kind extends string, Spec extends z.ZodType>(kind: Kind, spec: Spec) {
  const status = z
    .unknown()
    .optional()
    .transform(() => undefined);
  return z.strictObject({ apiVersion: z.literal(API_VERSION), kind: z.literal(kind), metadata, spec, status });
}

const secret = z
  .strictObject({
    apiVersion: z.literal('v1'),
    kind: z.literal('Secret'),
    metadata,
    type: z.string().optional(),
    immutable: z.boolean().optional(),
    data: z
      .record(z.string(), z.string().regex(/^[A-Za-z0-9+/\s]*=*\s*$/, 'must be base64; stringData takes plain text'))
      .optional(),
    stringData: textMap.optional(),
  })
  .transform(({ stringData = {}, data, ...rest }): Secret => {
    const encoded = Object.entries(stringData).map(
      ([key, text]) => [key, Buffer.from(text).toString('base64')] as const,
    );
    return { ...rest, data: { ...data, ...Object.fromEntries(encoded) } };
  });

const SCHEMAS = new Map<string, z.ZodType<ManifestResource>>([
  // Its spec is checked together with the patterns and filters in it.
  ['GatewayConfig', custom('GatewayConfig', z.unknown().optional())],
  ['DynamicRoute', custom('DynamicRoute', dynamicRouteSpec)],
  ['DiscoveredApp', custom('DiscoveredApp', discoveredAppSpec)],
  ['Secret', secret],
]);

const header = z.object({ apiVersion: z.string(), kind: z.string() });

/** Gives no value and no faults for a resource that is none of the gateway's business, such as a Deployment. */
export function readManifest(document: unknown): Checked<ManifestResource | undefined> {
  const { value, faults } = check(header, document);
  if (faults) return { faults };
  const schema = SCHEMAS.get(value.kind);
  if (schema) return check(schema, document);
  if (!value.apiVersion.startsWith(GROUP) && value.kind.toLowerCase() !== 'secret') return { value: undefined };
  const message = `unknown kind "${value.kind}"${suggestion(value.kind, [...SCHEMAS.keys()])}`;
  return { faults: [{ path: ['kind'], message }] };
}
