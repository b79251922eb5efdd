import { readFile } from 'node:fs/promises';
import { isIPv6 } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { parse } from 'yaml';
import { z } from 'zod';
import type { ClusterAccess } from './cluster-access.ts';

const optional = z.string().optional();
// Strict, so that any other field, such as `exec` or `as`, leaves the file to the official client.
const plainCluster = z.strictObject({
  server: z.string(),
  'certificate-authority': optional,
  'certificate-authority-data': optional,
});
const plainUser = z.strictObject({
  token: optional,
  'client-certificate': optional,
  'client-certificate-data': optional,
  'client-key': optional,
  'client-key-data': optional,
});
const context = z.object({ cluster: z.string(), user: z.string(), namespace: optional });
const named = z.array(z.looseObject({ name: z.string() }));
const kubeconfig = z.object({ 'current-context': z.string(), contexts: named, clusters: named, users: named });

export async function serviceAccountAccess(folder: string, host: string, port: string): Promise<ClusterAccess> {
  const read = async (name: string): Promise<string> => (await readFile(join(folder, name), 'utf8')).trim();
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    namespace: await read('namespace'),
    headers: { authorization: `Bearer ${await read('token')}` },
    tls: { ca: await read('ca.crt') },
  };
}

/** Gives nothing unless the file's current context has just a fixed token or certificate. */
export async function plainKubeconfigAccess(file: string): Promise<ClusterAccess | undefined> {
  const config = kubeconfig.safeParse(parse(await readFile(file, 'utf8'))).data;
  const entry = (kind: 'context' | 'cluster' | 'user', name: string | undefined): unknown =>
    config?.[`${kind}s`].find((one) => one.name === name)?.[kind];
  const current = context.safeParse(entry('context', config?.['current-context'])).data;
  const cluster = plainCluster.safeParse(entry('cluster', current?.cluster)).data;
  const user = plainUser.safeParse(entry('user', current?.user)).data;
  if (!current || !cluster || !user) return undefined;

  const pem = async (base64: string | undefined, path: string | undefined): Promise<Buffer | undefined> => {
    if (base64) return Buffer.from(base64, 'base64');
    return path ? readFile(resolve(dirname(file), path)) : undefined;
  };
  return {
    server: cluster.server,
    namespace: current.namespace,
    headers: user.token ? { authorization: `Bearer ${user.token}` } : {},
    tls: {
      ca: await pem(cluster['certificate-authority-data'], cluster['certificate-authority']),
      cert: await pem(user['client-certificate-data'], user['client-certificate']),
      key: await pem(user['client-key-data'], user['client-key']),
    },
  };
}
