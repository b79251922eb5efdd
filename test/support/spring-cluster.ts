import { startApiServer } from './api-server.ts';
import { startCli } from './processes.ts';
import { gatewayConfig, JWT_SETTINGS } from './resources.ts';
import { startEureka, startOrders } from './spring.ts';

export const startInCluster = (cluster, command) => startCli([command], { env: { KUBECONFIG: cluster.kubeconfig } });

/** The built operator and proxy, with a real API server, Eureka and Spring service, and no GatewayConfig yet. */
export async function startSpringCluster() {
  const [cluster, eureka] = await Promise.all([startApiServer(), startEureka()]);
  const [orders, operator, proxy] = await Promise.all([
    startOrders(eureka),
    startInCluster(cluster, 'operator'),
    startInCluster(cluster, 'proxy'),
  ]);
  return { cluster, eureka, orders, operator, proxy };
}

export function ordersGateway(eureka, changes) {
  return gatewayConfig({
    versionPrefix: '/api/v1',
    ignoredPatterns: ['/internal/**'],
    eureka: { urls: [eureka.url], pollInterval: '200ms' },
    jwt: JWT_SETTINGS,
    routes: [{ id: 'legacy', uri: 'lb://orders', predicates: ['Path=/old/**'], filters: ['StripPrefix=1'] }],
    ...changes,
  });
}
