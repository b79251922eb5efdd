import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { splitList } from '../argument-types.ts';
import type { HeaderList } from '../header-list.ts';

interface Coding {
  unpack(body: Buffer, options: { maxOutputLength: number }): Promise<Buffer>;
  pack(body: Buffer): Promise<Buffer>;
}

const gzip: Coding = { unpack: promisify(zlib.gunzip), pack: promisify(zlib.gzip) };
const brotli = promisify(zlib.brotliCompress);
// Brotli's default quality is meant for files that are packed once, and takes seconds.
const FAST_BROTLI = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 } };

const CODINGS = new Map<string, Coding>([
  ['gzip', gzip],
  ['x-gzip', gzip],
  ['deflate', { unpack: promisify(zlib.inflate), pack: promisify(zlib.deflate) }],
  ['br', { unpack: promisify(zlib.brotliDecompress), pack: (body) => brotli(body, FAST_BROTLI) }],
  ['zstd', { unpack: promisify(zlib.zstdDecompress), pack: promisify(zlib.zstdCompress) }],
]);

export type UnpackFailure = 'unknown_coding' | 'too_large' | 'corrupt';

/** Undoes the Content-Encoding. Several on top of each other count as unknown. */
export async function unpack(body: Buffer, headers: HeaderList, limit: number): Promise<Buffer | UnpackFailure> {
  const name = codingName(headers);
  if (name === '' || body.length === 0) return body;
  try {
    return (await CODINGS.get(name)?.unpack(body, { maxOutputLength: limit })) ?? 'unknown_coding';
  } catch (error) {
    return (error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE' ? 'too_large' : 'corrupt';
  }
}

/** Packs a new body as the old one was, and brings the headers that describe it up to date. */
export async function repack(content: Buffer | string, headers: HeaderList): Promise<Buffer> {
  const plain = Buffer.isBuffer(content) ? content : Buffer.from(content);
  const coding = plain.length > 0 ? CODINGS.get(codingName(headers)) : undefined;
  const body = coding ? await coding.pack(plain) : plain;
  if (!coding) headers.delete('content-encoding');
  for (const name of ['content-md5', 'content-digest', 'repr-digest', 'digest']) headers.delete(name);
  headers.set('content-length', String(body.length));
  return body;
}

function codingName(headers: HeaderList): string {
  const names = headers.all('content-encoding').flatMap((value) => splitList(value.toLowerCase()));
  return names.filter((name) => name !== 'identity').join();
}
