import type { TextFile } from '../../manifests/files.ts';
import type { Position } from '../../manifests/problem.ts';
import { DEEPEST, parseKey, unreadable, type Property, type PropertyDocument } from './property.ts';

const DOCUMENT_SEPARATOR = /^[#!]---\s*$/;
const ENTRY = /^((?:\\.|[^\\=:\s])*)\s*[=:]?\s*(.*)$/s;
const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r', f: '\f' };

/** Reads a .properties file, with Spring's additions: `#---` between documents and `name[]=a,b` for a list. */
export function readProperties({ path, text }: TextFile): PropertyDocument[] {
  const documents: Property[][] = [[]];
  const lines = text.split(/\r\n|\r|\n/);
  for (let index = 0; index < lines.length; index++) {
    const position = { file: path, line: index + 1, column: 1 };
    if (DOCUMENT_SEPARATOR.test(lines[index] ?? '')) documents.push([]);
    let entry = lines[index]?.trimStart() ?? '';
    if (entry === '' || /^[#!]/.test(entry)) continue;
    while (continues(entry)) entry = entry.slice(0, -1) + (lines[++index]?.trimStart() ?? '');
    documents.at(-1)?.push(...propertiesOf(entry, position));
  }
  return documents;
}

function continues(line: string): boolean {
  let backslashes = 0;
  while (line.at(-1 - backslashes) === '\\') backslashes++;
  return backslashes % 2 === 1;
}

function propertiesOf(entry: string, position: Position): Property[] {
  const [name = '', value = ''] = (ENTRY.exec(entry) ?? []).slice(1).map((part) => unescape(part, position));
  const key = parseKey(name.replace(/\[\]$/, ''));
  if (key.length > DEEPEST) throw unreadable(position, `nested deeper than the limit of ${DEEPEST}`);
  if (!name.endsWith('[]')) return [{ key, value, position }];
  return value.split(',').map((item, index) => ({ key: [...key, index], value: item.trimStart(), position }));
}

function unescape(text: string, position: Position): string {
  return text.replace(/\\(?:u([0-9a-fA-F]{4})|(.))/gs, (_, code: string | undefined, character: string) => {
    if (code) return String.fromCharCode(parseInt(code, 16));
    if (character === 'u') throw unreadable(position, '\\u must be followed by four hex digits; a backslash is \\\\');
    return ESCAPES[character] ?? character;
  });
}
