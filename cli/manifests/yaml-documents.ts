import { isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, type Document } from 'yaml';
import type { FieldPath } from '../../crds/faults.ts';
import { yamlNestsDeeperThan } from '../../core/openapi/nesting.ts';
import { messageOf } from '../../core/process/errors.ts';
import type { TextFile } from './files.ts';
import type { Position, Problem } from './problem.ts';

export interface YamlDocument {
  value: unknown;
  /** Where a field is written, or the nearest one above it that is. */
  locate(path: FieldPath): Position;
}

const DEEPEST = 100;
const TOO_DEEP = `the document is nested deeper than the limit of ${DEEPEST}`;

/** The documents of a file that are not empty. A field that is set to nothing counts as unset, as in a cluster. */
export function parseDocuments({ path: file, text }: TextFile): { documents: YamlDocument[]; problems: Problem[] } {
  if (yamlNestsDeeperThan(DEEPEST, text)) {
    return { documents: [], problems: [{ position: { file, line: 1, column: 1 }, path: [], message: TOO_DEEP }] };
  }
  const lineCounter = new LineCounter();
  const positionOf = (offset: number): Position => {
    const { line, col } = lineCounter.linePos(offset);
    return { file, line, column: col };
  };
  const documents: YamlDocument[] = [];
  const problems: Problem[] = [];

  for (const document of parseAllDocuments(text, {
    lineCounter,
    prettyErrors: false,
    merge: true,
    logLevel: 'silent',
  })) {
    const locate = (path: FieldPath): Position => positionOf(offsetOf(document, path));
    const [error] = document.errors;
    try {
      if (error) throw error;
      const value = withoutNulls(document.toJS(), 0);
      if (value !== null) documents.push({ value, locate });
    } catch (cause) {
      problems.push({ position: error ? positionOf(error.pos[0]) : locate([]), path: [], message: explain(cause) });
    }
  }
  return { documents, problems };
}

function explain(error: unknown): string {
  const message = messageOf(error);
  if (/call stack/.test(message)) return TOO_DEEP;
  if (/Excessive alias/.test(message)) return 'the document expands through aliases beyond the limit of 100 repeats';
  return /[Aa]lias/.test(message) ? `${message}; put quotes around a value that starts with *` : message;
}

function withoutNulls(value: unknown, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (depth > DEEPEST) throw new Error(TOO_DEEP);
  if (Array.isArray(value)) return value.map((item) => withoutNulls(item, depth + 1));
  const set = Object.entries(value).filter(([, member]) => member !== null);
  return Object.fromEntries(set.map(([key, member]) => [key, withoutNulls(member, depth + 1)]));
}

function offsetOf(document: Document, path: FieldPath): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
      : undefined;
    node = isSeq(node) ? node.items[Number(key)] : pair?.value;
    const marker = pair?.key ?? node;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
  }
  return offset;
}
