import PQueue from 'p-queue';
import { metric } from '../support/http.ts';
import { startCli } from '../support/processes.ts';

const APPLIES_AT_ONCE = 16;

/** One namespace of a real API server, in which the built operator and proxy can be started. */
export async function installation(cluster) {
  const namespace = await cluster.createNamespace();
  const store = cluster.store(namespace);
  const env = { KUBECONFIG: cluster.adminKubeconfig };
  const startProcess = (command, launcher) => startCli([command, '--namespace', namespace], { env, launcher });
  return {
    namespace,
    store,
    startOperator: () => startProcess('operator'),
    startProxy: (launcher) => startProcess('proxy', launcher),
    applyAll: (resources) =>
      new PQueue({ concurrency: APPLIES_AT_ONCE }).addAll(resources.map((resource) => () => store.apply(resource))),
  };
}

export function untilServing(proxy, routes) {
  return proxy.until(async () => (await metric(proxy.admin, 'dynamic_gateway_routes')) >= routes, 600_000);
}
