import type { ResourceStore } from '../../core/store/resource-store.ts';

export interface ClusterConnection {
  store: ResourceStore;
  close(): Promise<void>;
}

/** The Kubernetes client costs a second and 80 MiB to load, so only commands that use a cluster load it. */
export async function connect(namespace: string | undefined): Promise<ClusterConnection> {
  const { ApiClient } = await import('../../core/store/kubernetes/api-client.ts');
  const { KubernetesStore } = await import('../../core/store/kubernetes/kubernetes-store.ts');
  const api = new ApiClient();
  return { store: new KubernetesStore(api, namespace ?? api.defaultNamespace), close: () => api.close() };
}
