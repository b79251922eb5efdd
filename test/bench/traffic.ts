import { CACHED_TOKENS } from '../../core/auth/token-verifier.ts';
import { startApiServer } from '../support/api-server.ts';
import { startRegistry } from '../support/eureka.ts';
import { request } from '../support/http.ts';
import { discoveredApp, gatewayConfig, secret } from '../support/resources.ts';
import { installation, untilServing } from './installation.ts';
import { atRate, saturate, tailLatency, VoidRound } from './load.ts';
import { ON_GATEWAY_CORE, peakMebibytes, yieldTheCore } from './machine.ts';
import { startUpstream } from './nginx.ts';
import { startExpress, startNginxProxy, startSpringGateway, startTraefik } from './peers.ts';
import { medians } from './statistics.ts';
import { documentOf, endpoints, identityProvider, routeOf, spreadRequests } from './workload.ts';

export const FEW_ROUTES = 10;
export const CHANGES_PER_SECOND = 100;
const USERS = 1000;
const UPLOAD_BYTES = 16 * 1024;
const ATTEMPTS = 3;

/** Measures every gateway in interleaved rounds. Gives the medians, by the keys of `cases`. */
export async function measureTraffic(plan, tell) {
  const all = Object.entries(await cases(plan)).filter(([key]) => plan.cases?.includes(key) ?? true);
  const prepared = [];
  for (const [key, prepare] of all) {
    tell(`starting and warming up ${key}`);
    const one = await prepare();
    await saturate(one.gateway, one, one.warmUp ?? plan.warmUp).catch(unlessVoid);
    prepared.push({ key, ...one, rounds: [] });
  }
  for (let round = 1; round <= plan.rounds; round++) {
    for (const one of prepared) {
      one.rounds.push(await validRound(one, plan, tell));
      tell(
        `round ${round}, ${one.key}: ${JSON.stringify(one.rounds.at(-1), (_, value) => value?.toFixed?.(1) ?? value)}`,
      );
    }
  }
  return Object.fromEntries(prepared.map(({ key, rounds }) => [key, medians(rounds)]));
}

function unlessVoid(error) {
  if (!(error instanceof VoidRound)) throw error;
}

async function validRound(one, plan, tell) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await measureRound(one, plan);
    } catch (error) {
      if (attempt === ATTEMPTS) throw error;
      unlessVoid(error);
      tell(`a round of ${one.key} is void: ${error.message}`);
    }
  }
}

async function measureRound(one, { leadIn, seconds, latencySeconds }) {
  const { gateway, change, throughputOnly } = one;
  // It has been idle during the others' turns, and its caches have gone cold.
  if (leadIn > 0) await saturate(gateway, one, leadIn);
  if (change) {
    const changes = atRate(CHANGES_PER_SECOND, latencySeconds, change);
    const [p99] = await Promise.all([tailLatency(gateway, one, latencySeconds), changes]);
    return { p99 };
  }
  const saturated = await saturate(gateway, one, seconds);
  if (throughputOnly) return saturated;
  const memory = peakMebibytes(gateway.pid);
  return { ...saturated, memory, p99: await tailLatency(gateway, one, latencySeconds) };
}

/** Each case starts what it needs, and gives a gateway and the requests to send to it. */
async function cases(plan) {
  const [few, many] = [endpoints(FEW_ROUTES), endpoints(plan.manyRoutes)];
  const [upstream, cluster, provider] = await Promise.all([
    startUpstream(documentOf(few)),
    startApiServer(),
    identityProvider(),
  ]);
  yieldTheCore(cluster.pids);
  const tokens = await provider.tokens(USERS);
  const work = (routes) => ({ routes, upstream, cluster, pem: provider.pem, token: tokens[0] });
  const standard = async (startGateway, routes, rest) => ({
    gateway: await startGateway(work(routes)),
    requests: spreadRequests(routes, tokens),
    ...rest,
  });
  const started = new Map();
  const ours = (own) => started.get(own.routes) ?? started.set(own.routes, startOurs(own)).get(own.routes);
  // In a process of their own, so that their memory is not counted against the standard case.
  const fewForVariants = [...few];
  const variant = async (changes) => ({ ...(await standard(ours, fewForVariants)), throughputOnly: true, ...changes });
  const under = (prefix) => spreadRequests([{ prefix }], tokens);

  return {
    ours: () => standard(ours, few),
    oursMany: () => standard(ours, many),
    spring: () => standard(startSpringGateway, few, { warmUp: plan.springWarmUp }),
    springMany: () => standard(startSpringGateway, many, { warmUp: plan.springWarmUp }),
    traefik: () => standard(startTraefik, few),
    express: () => standard(startExpress, few),
    nginx: () => standard(startNginxProxy, few),
    validating: () => standard(startValidating, few, { throughputOnly: true }),
    // More tokens than the cache holds, sent in turn, so that each has been evicted before it comes again.
    newTokens: async () =>
      variant({ requests: spreadRequests(few, await provider.tokens(plan.newTokens ?? CACHED_TOKENS * 1.25)) }),
    upload: () => variant({ requests: under('/upload/'), bodyBytes: UPLOAD_BYTES }),
    download: () => variant({ requests: under('/download/') }),
    changing: async () => {
      const one = await standard(ours, many);
      let version = 0;
      const change = (index) => {
        const route = routeOf(many[index % many.length]);
        route.spec.endpoint.operationId = `v${version++}`;
        return one.gateway.store.apply(route);
      };
      return { ...one, change };
    },
  };
}

const ISSUERS = { issuers: [{ publicKeySecretRef: { name: 'id', key: 'pem' } }] };

/** The built proxy in cluster mode. Its routes are applied directly, so that all apps can share the one upstream. */
async function startOurs({ routes, upstream, cluster, pem }) {
  const { applyAll, startProxy, store } = await installation(cluster);
  const apps = [...new Set(routes.map(({ app }) => app.toUpperCase()))].map((app) => discoveredApp(app, [upstream]));
  const bodies = { id: 'bodies', uri: 'lb://S0', predicates: ['Path=/upload/**,/download/**'] };
  const config = gatewayConfig({ jwt: ISSUERS, routes: [bodies] });
  await applyAll([secret('id', { pem }), config, ...apps, ...routes.map(routeOf)]);
  return { ...(await startProxy(ON_GATEWAY_CORE)), store };
}

/** Validation needs the document, so here the operator discovers the app. It is stopped before the rounds. */
async function startValidating({ routes, upstream, cluster, pem, token }) {
  const { applyAll, startOperator, startProxy } = await installation(cluster);
  const registry = await startRegistry();
  await registry.register('S0', upstream);
  const spec = { jwt: ISSUERS, eureka: { urls: [registry.url] }, validation: { mode: 'enforce' } };
  await applyAll([secret('id', { pem }), gatewayConfig(spec)]);
  const [operator, proxy] = await Promise.all([startOperator(), startProxy(ON_GATEWAY_CORE)]);
  await untilServing(proxy, routes.length);
  await proxy.until(async () => (await request(proxy.url, `${routes[0].prefix}text`, { token })).status === 400);
  await operator.stop();
  return proxy;
}
