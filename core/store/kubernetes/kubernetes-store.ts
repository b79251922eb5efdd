import { API_VERSION } from '../../../crds/resource.ts';
import type {
  AnyResource,
  CustomResource,
  Kind,
  Resources,
  ResourceStore,
  WatchListener,
  WatchStart,
} from '../resource-store.ts';
import { ApiError, type ApiClient, type ApiRequest } from './api-client.ts';
import { DEFAULT_WATCH_TIMING, ListAndWatch, withoutManagedFields, type WatchTiming } from './list-and-watch.ts';

const API_ROOTS: Record<Kind, string> = {
  GatewayConfig: `/apis/${API_VERSION}`,
  DynamicRoute: `/apis/${API_VERSION}`,
  DiscoveredApp: `/apis/${API_VERSION}`,
  Secret: '/api/v1',
  ConfigMap: '/api/v1',
  Event: '/api/v1',
  Lease: '/apis/coordination.k8s.io/v1',
};

const APPLY = 'fieldManager=dynamic-gateway&force=true';

export class KubernetesStore implements ResourceStore {
  readonly #api: ApiClient;
  readonly #namespace: string;
  readonly #timing: WatchTiming;

  constructor(api: ApiClient, namespace: string, timing = DEFAULT_WATCH_TIMING) {
    this.#api = api;
    this.#namespace = namespace;
    this.#timing = timing;
  }

  watch<K extends Kind>(
    kind: K,
    listener: WatchListener<Resources[K]>,
    signal: AbortSignal,
    start: WatchStart = 'latest',
  ): void {
    void new ListAndWatch(this.#api, this.#collection(kind), listener, this.#timing).run(start, signal);
  }

  get<K extends Kind>(kind: K, name: string, signal?: AbortSignal): Promise<Resources[K] | undefined> {
    return unless([404], this.#call<Resources[K]>({ method: 'GET', path: this.#item(kind, name), signal }));
  }

  apply<R extends AnyResource>(resource: R, signal?: AbortSignal): Promise<R> {
    const path = `${this.#item(resource.kind, resource.metadata.name)}?${APPLY}`;
    return this.#call({ method: 'PATCH', path, body: resource, signal });
  }

  applyStatus<R extends CustomResource>(resource: R, signal?: AbortSignal): Promise<R | undefined> {
    const { apiVersion, kind, metadata, status } = resource;
    const body = { apiVersion, kind, metadata: { name: metadata.name }, status };
    const path = `${this.#item(kind, metadata.name)}/status?${APPLY}`;
    return unless([404], this.#call<R>({ method: 'PATCH', path, body, signal }));
  }

  compareAndSet<R extends AnyResource>(resource: R, signal?: AbortSignal): Promise<R | undefined> {
    const { kind, metadata } = resource;
    if (metadata.resourceVersion === undefined) {
      return unless([409], this.#call<R>({ method: 'POST', path: this.#collection(kind), body: resource, signal }));
    }
    const path = this.#item(kind, metadata.name);
    return unless([404, 409], this.#call<R>({ method: 'PUT', path, body: resource, signal }));
  }

  async delete(kind: Kind, name: string, signal?: AbortSignal): Promise<void> {
    await unless([404], this.#api.json({ method: 'DELETE', path: this.#item(kind, name), signal }));
  }

  async #call<R extends AnyResource>(request: ApiRequest): Promise<R> {
    return withoutManagedFields(await this.#api.json<R>(request));
  }

  #collection(kind: Kind): string {
    return `${API_ROOTS[kind]}/namespaces/${encodeURIComponent(this.#namespace)}/${kind.toLowerCase()}s`;
  }

  #item(kind: Kind, name: string): string {
    return `${this.#collection(kind)}/${encodeURIComponent(name)}`;
  }
}

async function unless<T>(statuses: number[], call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof ApiError && statuses.includes(error.status)) return undefined;
    throw error;
  }
}
