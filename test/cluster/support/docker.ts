import { readdir, rmdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { nodeRoot, shellRoot } from './base-image.ts';

export const BASE_IMAGE = 'test.invalid/node:24';
export const PAUSE_IMAGE = 'test.invalid/pause:1';
export const PODS_CGROUP = 'k8s.io';

/** A Docker daemon within the sandbox, with a base image for the Dockerfile and one for the sandboxes of pods. */
export async function startDocker(sandbox) {
  const { file } = sandbox;
  const env = { DOCKER_HOST: `unix://${file('docker.sock')}`, DOCKER_CONFIG: file('docker-cli'), DOCKER_BUILDKIT: '0' };
  const docker = (...args) => sandbox.output('docker', args, { env });
  const cgroup = basename(file(''));
  await writeFile(file('docker.json'), '{}');
  const daemon = sandbox.start('dockerd', [
    `--config-file=${file('docker.json')}`,
    `--host=${env.DOCKER_HOST}`,
    `--data-root=${file('docker')}`,
    `--cgroup-parent=/${cgroup}`,
    '--exec-opt=native.cgroupdriver=cgroupfs',
  ]);
  sandbox.afterwards(() => removeCgroups([cgroup]));

  const [environment] = await Promise.all([nodeRoot(file('node-root')), shellRoot(file('pause-root'))]);
  await daemon.until(() => docker('version'));
  const importRoot = async (root, image, changes) => {
    await sandbox.output('tar', ['-cf', file(`${root}.tar`), '-C', file(root), '.']);
    await docker('import', ...changes.map((change) => `--change=${change}`), file(`${root}.tar`), image);
  };
  const variables = Object.entries(environment).map(([name, value]) => `ENV ${name}=${value}`);
  await importRoot('node-root', BASE_IMAGE, variables);
  await importRoot('pause-root', PAUSE_IMAGE, ['USER 65535', 'ENTRYPOINT ["/bin/sleep", "2147483647"]']);
  return { env, docker };
}

/** Cgroups outlive the namespaces that made them. Handles both versions of the hierarchy. */
export async function removeCgroups(paths) {
  const top = '/sys/fs/cgroup';
  const remove = async (folder) => {
    const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
    for (const entry of entries) if (entry.isDirectory()) await remove(join(folder, entry.name));
    await rmdir(folder).catch(() => {});
  };
  for (const hierarchy of ['', ...(await readdir(top))]) {
    for (const path of paths) await remove(join(top, hierarchy, path));
    // It stays if another containerd still has pods in it.
    await rmdir(join(top, hierarchy, PODS_CGROUP)).catch(() => {});
  }
}
