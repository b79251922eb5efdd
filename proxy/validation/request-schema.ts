import { asArray, asObject, isObject, type JsonObject } from '../../core/openapi/json.ts';
import { eachMember, isText } from '../../core/openapi/upgrade/fields.ts';
import { lastName, ONE_SCHEMA, SCHEMA_LISTS, SCHEMA_MAPS } from '../../core/openapi/upgrade/schema.ts';

type Schemas = ReadonlyMap<string, JsonObject>;

/** Not `uniqueItems`: springdoc gives it to every Set, into which Jackson is happy to read duplicates. */
const ASSERTIONS =
  `type enum const format pattern multipleOf minimum maximum exclusiveMinimum exclusiveMaximum minLength
  maxLength minItems maxItems minContains maxContains minProperties maxProperties dependentRequired`.split(/\s+/);

/**
 * What a 3.1 schema demands of a request, with `named` in the place of `$ref`. It reads the schema as Spring's
 * generators mean it: an optional property may be null, and `oneOf` lists subtypes, of which a value may fit several.
 */
export function requestSchema(
  source: JsonObject,
  schemas: Schemas,
  requiredAround: readonly unknown[] = [],
): JsonObject {
  const required = asArray(source.required).filter((name) => !isReadOnly(source, name, schemas));
  const siblings = asArray(source.allOf).flatMap((part) => asArray(asObject(part).required));
  const demanded = [...requiredAround, ...required, ...siblings];
  const convert = (child: unknown): unknown => (isObject(child) ? requestSchema(child, schemas) : child);

  const schema = Object.fromEntries(Object.entries(source).filter(([keyword]) => ASSERTIONS.includes(keyword)));
  for (const keyword of ONE_SCHEMA) if (keyword in source) schema[keyword] = convert(source[keyword]);
  for (const keyword of SCHEMA_MAPS) if (keyword in source) schema[keyword] = eachMember(source[keyword], convert);
  for (const keyword of SCHEMA_LISTS) {
    const inherited = keyword === 'allOf' ? demanded : [];
    if (keyword in source)
      schema[keyword] = asArray(source[keyword]).map((part) => requestSchema(asObject(part), schemas, inherited));
  }
  if (isText(source.$ref)) schema.named = lastName(source.$ref);
  if (required.length > 0) schema.required = required;
  for (const [name, property] of Object.entries(asObject(schema.properties))) {
    if (!demanded.includes(name)) asObject(schema.properties)[name] = { if: { type: 'null' }, else: property };
  }

  const { oneOf, ...rest } = schema;
  return oneOf ? { allOf: [rest, { anyOf: oneOf }, ...subtypeRules(source)] } : rest;
}

/** A value that names its subtype must fit that one, not just any. */
function subtypeRules({ discriminator }: JsonObject): JsonObject[] {
  const { propertyName, mapping } = asObject(discriminator);
  return Object.entries(asObject(mapping)).map(([value, reference]) => ({
    if: { type: 'object', required: [propertyName], properties: { [String(propertyName)]: { const: value } } },
    then: { named: lastName(String(reference)) },
  }));
}

function isReadOnly({ properties }: JsonObject, name: unknown, schemas: Schemas): boolean {
  return followed(asObject(properties)[String(name)], schemas).readOnly === true;
}

/** A schema together with what it refers to, or wraps so as to describe it or make it nullable. */
export function followed(value: unknown, schemas: Schemas): JsonObject {
  const { allOf, anyOf, ...own } = asObject(value);
  const parts = asArray(allOf ?? anyOf).filter((part) => asObject(part).type !== 'null');
  const wrapped = parts.length === 1 ? followed(parts[0], schemas) : {};
  return { ...(isText(own.$ref) && schemas.get(lastName(own.$ref))), ...wrapped, ...own };
}
