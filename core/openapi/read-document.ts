import SwaggerParser from '@apidevtools/swagger-parser';
import { parse as parseYaml } from 'yaml';
import type { Limits } from '../../crds/config/limits.ts';
import { toBytes } from '../../crds/size.ts';
import { isObject, type JsonObject } from './json.ts';

/** A document that cannot be used at all. The message continues "the document cannot be used: ". */
export class DocumentError extends Error {}

const NO_OUTSIDE_REFERENCES = { resolve: { external: false, file: false, http: false } } as const;

/** Reads OpenAPI 3.0, 3.1 or Swagger 2.0, as JSON or YAML. Schemas are not validated, and no `$ref` is followed. */
export async function readDocument(text: string, limits: Limits): Promise<JsonObject> {
  const document = unwrap(parseText(text, limits), limits);
  if (!isObject(document) || !(document.openapi ?? document.swagger)) {
    throw new DocumentError('it is not an OpenAPI or Swagger document');
  }
  checkExtent(document, limits);

  // YAML reads `swagger: 2.0` and `version: 1` as numbers.
  if (typeof document.swagger === 'number') document.swagger = document.swagger.toFixed(1);
  const info = isObject(document.info) ? document.info : {};
  if (typeof info.version === 'number') info.version = String(info.version);
  document.info = { title: '', version: '', ...info };
  document.paths ??= {};
  try {
    // Given a copy of the top level only: it would rewrite `servers` in place.
    const { openapi, swagger } = document;
    await SwaggerParser.parse({ openapi, swagger, info: document.info, paths: {} } as never, NO_OUTSIDE_REFERENCES);
  } catch (error) {
    throw new DocumentError((error as Error).message);
  }
  if (!isObject(document.paths)) throw new DocumentError('its "paths" is not a mapping');
  return document;
}

function parseText(text: string, limits: Limits): unknown {
  const start = text.trimStart();
  if (start.startsWith('<')) throw new DocumentError('it is HTML or XML, perhaps a login page');
  try {
    return /^[{["]/.test(start) ? JSON.parse(start) : parseYaml(text, { logLevel: 'error', uniqueKeys: false });
  } catch (error) {
    const [message = ''] = (error as Error).message.split('\n');
    if (/call stack/.test(message)) throw tooDeep(limits);
    throw new DocumentError(`it is not valid JSON or YAML: ${message.slice(0, 200)}`);
  }
}

/** With a custom message converter, springdoc sends the document as a JSON string, mostly in base64. */
function unwrap(value: unknown, limits: Limits): unknown {
  if (typeof value !== 'string') return value;
  const inner = /^[A-Za-z0-9+/]+=*$/.test(value) ? Buffer.from(value, 'base64').toString() : value;
  return inner.trimStart().startsWith('{') ? parseText(inner, limits) : undefined;
}

/** YAML aliases can make a small text huge or circular, so the size is measured again on the result. */
function checkExtent(document: JsonObject, limits: Limits): void {
  let room = toBytes(limits.document);
  const visit = (value: unknown, depth: number): void => {
    room -= typeof value === 'string' ? value.length + 1 : 1;
    if (room < 0) throw new DocumentError(`it expands to more than limits.document (${limits.document})`);
    if (typeof value !== 'object' || value === null) return;
    if (depth > limits.documentDepth) throw tooDeep(limits);
    for (const child of Object.values(value)) visit(child, depth + 1);
  };
  visit(document, 1);
}

function tooDeep({ documentDepth }: Limits): DocumentError {
  return new DocumentError(`it is nested deeper than limits.documentDepth (${documentDepth})`);
}
