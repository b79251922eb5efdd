import { ApiClient } from '../../core/store/kubernetes/api-client.ts';
import { defaultAccess } from '../../core/store/kubernetes/default-access.ts';
import { KubernetesStore } from '../../core/store/kubernetes/kubernetes-store.ts';
import type { ResourceStore } from '../../core/store/resource-store.ts';

export interface ClusterConnection {
  store: ResourceStore;
  close(): Promise<void>;
}

export async function connect(namespace: string | undefined): Promise<ClusterConnection> {
  const api = new ApiClient(defaultAccess);
  // Asked for in any case, so that unusable credentials stop the command here.
  const own = await api.defaultNamespace();
  return { store: new KubernetesStore(api, namespace ?? own), close: () => api.close() };
}
