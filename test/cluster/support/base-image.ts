import { cp, mkdir, readdir, readFile, realpath, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { findProgram } from '../../../hack/toolchain/tools.ts';
import { output, ROOT } from '../../support/processes.ts';

/** Lays out a root filesystem with a shell and nothing else. */
export async function shellRoot(root) {
  for (const folder of ['bin', 'etc', 'tmp', 'usr/bin']) await mkdir(join(root, folder), { recursive: true });
  await copyProgram(findProgram('busybox'), root);
  for (const applet of ['sh', 'sleep', 'id', 'touch']) await symlink('busybox', join(root, 'bin', applet));
  await symlink('/bin/busybox', join(root, 'usr/bin/env'));
}

/**
 * Lays out a stand-in for the public Node image, which a sandbox cannot pull: this machine's Node and npm, with the
 * packages that `npm ci` has cached. Gives the environment that makes npm use them.
 */
export async function nodeRoot(root) {
  await shellRoot(root);
  await copyProgram(process.execPath, root);
  const npm = dirname(dirname(await realpath(findProgram('npm'))));
  await cp(npm, join(root, 'lib/npm'), { recursive: true });
  await symlink('/lib/npm/bin/npm-cli.js', join(root, 'bin/npm'));
  await writeFile(join(root, 'etc/passwd'), 'root:x:0:0::/tmp:/bin/sh\n');

  const setting = async (name) => (await output('npm', ['config', 'get', name])).trim();
  const [cache, registry] = await Promise.all([setting('cache'), setting('registry')]);
  await copyLockedPackages(join(cache, '_cacache'), join(root, 'npm/_cacache'));
  return { PATH: '/bin', npm_config_cache: '/npm', npm_config_offline: 'true', npm_config_registry: registry };
}

async function copyProgram(path, root) {
  await cp(await realpath(path), join(root, 'bin', basename(path)));
  // It fails for a static program.
  const libraries = await output('ldd', [path]).catch(() => '');
  for (const [library] of libraries.matchAll(/\/\S+/g)) await cp(library, join(root, library), { dereference: true });
}

/** A developer's whole cache may be gigabytes. */
async function copyLockedPackages(from, to) {
  const { packages } = JSON.parse(await readFile(join(ROOT, 'package-lock.json'), 'utf8'));
  const locked = Object.entries(packages);
  const names = locked.map(([path, { name }]) => (name ?? path.split('node_modules/').at(-1)).replace('/', '%2f'));
  const tarballs = new Set(locked.map(([, { integrity }]) => integrity));
  const copy = (path) => cp(join(from, path), join(to, path));

  for (const file of await readdir(join(from, 'index-v5'), { recursive: true, withFileTypes: true })) {
    if (!file.isFile()) continue;
    const bucket = join(file.parentPath, file.name);
    const entries = ((await readFile(bucket, 'utf8')).match(/\{.*/g) ?? []).map((line) => JSON.parse(line));
    for (const { key, integrity } of entries) {
      if (!integrity || !(tarballs.has(integrity) || names.includes(key.split('/').at(-1)))) continue;
      const [algorithm, digest] = integrity.split('-');
      const hex = Buffer.from(digest, 'base64').toString('hex');
      await copy(relative(from, bucket));
      await copy(join('content-v2', algorithm, hex.slice(0, 2), hex.slice(2, 4), hex.slice(4)));
    }
  }
}
