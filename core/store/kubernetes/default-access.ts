import { existsSync } from 'node:fs';
import type { RequestOptions } from 'node:https';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { ClusterAccess } from './cluster-access.ts';
import { plainKubeconfigAccess, serviceAccountAccess } from './plain-access.ts';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/**
 * Looks where kubectl does. The official client costs a second and 80 MiB to load, so it is loaded only for what
 * needs it: credential plugins, OIDC, several kubeconfigs and the like.
 */
export async function defaultAccess(): Promise<ClusterAccess> {
  const { KUBECONFIG = '', KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  const file = KUBECONFIG || join(homedir(), '.kube', 'config');
  if (existsSync(file)) return (await plainKubeconfigAccess(file)) ?? officialClientAccess();
  if (!KUBECONFIG && host && existsSync(SERVICE_ACCOUNT)) return serviceAccountAccess(SERVICE_ACCOUNT, host, port);
  return officialClientAccess();
}

async function officialClientAccess(): Promise<ClusterAccess> {
  const { KubeConfig } = await import('@kubernetes/client-node');
  const config = new KubeConfig();
  config.loadFromDefault();
  const cluster = config.getCurrentCluster();
  // With nothing to go on, the client makes up a context that points at localhost:8080, the proxy's own port.
  if (config.getCurrentContext() === 'loaded-context' || !cluster) {
    throw new Error('no cluster is configured. Set KUBECONFIG, or use "dynamic-gateway run" to work without one');
  }
  const options: RequestOptions = {};
  await config.applyToHTTPSOptions(options);
  const { headers = {}, ca, cert, key, servername, rejectUnauthorized } = options;
  return {
    server: cluster.server,
    namespace: config.getContextObject(config.getCurrentContext())?.namespace,
    headers: headers as Record<string, string>,
    tls: { ca, cert, key, servername, rejectUnauthorized },
  };
}
