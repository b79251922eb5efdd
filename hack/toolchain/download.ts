import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { Release } from './releases.ts';

/** Puts a release's programs into a folder, or nothing if the download does not match its published checksum. */
export async function downloadRelease({ url, checksumsUrl, members }: Release, folder: string): Promise<void> {
  const checksums = await bytesAt(checksumsUrl);
  const file = await bytesAt(url);
  if (!checksums.includes(createHash('sha256').update(file).digest('hex'))) {
    throw new Error(`${url} does not match the checksums at ${checksumsUrl}`);
  }
  await mkdir(folder, { recursive: true });
  if (!members) await writeFile(join(folder, basename(url)), file, { mode: 0o755 });
  for (const member of members ?? []) {
    const program = execFileSync('tar', ['-xzOf', '-', member], { input: file, maxBuffer: Infinity });
    await writeFile(join(folder, basename(member)), program, { mode: 0o755 });
  }
}

async function bytesAt(url: string): Promise<Buffer> {
  const reply = await fetch(url).catch((cause: unknown) => {
    throw new Error(`${url} cannot be reached`, { cause });
  });
  if (!reply.ok) throw new Error(`${url} answered ${reply.status}`);
  return Buffer.from(await reply.arrayBuffer());
}
