import { API_VERSION, type ResourceDefinition } from '../../crds/resource.ts';
import { resourceSchema, type Schema } from './crd.ts';
import { table } from './markdown.ts';

export function fieldReference(definitions: readonly ResourceDefinition[]): string {
  return [
    '# Resource fields',
    `All three kinds are namespaced and have the \`apiVersion\` \`${API_VERSION}\`. A duration is written as \`5s\`, ` +
      '`500ms`, `1m30s` or `PT5S`, and a size as `512B`, `32KiB` or `10MiB`.',
    ...definitions.map(section),
  ].join('\n\n');
}

function section(definition: ResourceDefinition): string {
  const { kind, description, shortNames } = definition;
  const fields = Object.entries(resourceSchema(definition).properties ?? {}).flatMap(([name, schema]) =>
    rows(name, schema),
  );
  const names = shortNames.map((name) => `\`${name}\``).join(', ');
  return `## ${kind}\n\n${description} Short names: ${names}.\n\n${table(['Field', 'Type', 'Default', 'Meaning'], fields)}`;
}

function rows(path: string, schema: Schema): string[][] {
  if (schema.items) return rows(`${path}[]`, schema.items);
  if (typeof schema.additionalProperties === 'object') return rows(`${path}.NAME`, schema.additionalProperties);
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const initial = field.default === undefined || field.properties ? '' : `\`${JSON.stringify(field.default)}\``;
    const row = [
      `\`${path}.${name}\``,
      typeOf(field),
      schema.required?.includes(name) ? 'required' : initial,
      field.description ?? '',
    ];
    return [row, ...rows(`${path}.${name}`, field)];
  });
}

function typeOf({ type, items, enum: values }: Schema): string {
  if (values) return values.map((value) => `\`${String(value)}\``).join(', ');
  return items ? `list of ${typeOf(items)}` : (type ?? 'string or object');
}
