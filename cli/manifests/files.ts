import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, messageOf } from '../../core/process/errors.ts';

export interface TextFile {
  path: string;
  text: string;
}

const LARGEST_MIB = 32;
const MANIFEST_NAME = /^[^.].*\.(ya?ml|json)$/i;

/** Reads files, and the manifests directly within folders, as `kubectl apply -f` does. */
export async function readFiles(paths: readonly string[]): Promise<TextFile[]> {
  const files: TextFile[] = [];
  for (const given of paths) {
    for (const path of await explained(given, expand(given))) {
      files.push({ path, text: await readText(path) });
    }
  }
  return files;
}

/** UTF-8, or UTF-16 with a byte order mark, as PowerShell writes it. */
export async function readText(path: string): Promise<string> {
  const { size } = await explained(path, stat(path));
  if (size > LARGEST_MIB * 1024 * 1024) throw new Error(`${path} is larger than the limit of ${LARGEST_MIB} MiB`);
  const bytes = await explained(path, readFile(path));
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (error) {
    throw new Error(`${path} is not UTF-8 text; save it as UTF-8`, { cause: error });
  }
}

async function expand(path: string): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return [path];
  const names = (await readdir(path)).filter((name) => MANIFEST_NAME.test(name));
  if (names.length === 0) throw new Error('it holds no .yaml, .yml or .json file');
  return names.sort().map((name) => join(path, name));
}

async function explained<T>(path: string, reading: Promise<T>): Promise<T> {
  try {
    return await reading;
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'it does not exist' : messageOf(error);
    throw new Error(`cannot read ${path}: ${cause}`, { cause: error });
  }
}
