import { setTimeout as sleep } from 'node:timers/promises';
import { styleText } from 'node:util';
import type { Shop } from './shop.ts';

export interface Stage {
  shop: Shop;
  /** Base URLs. */
  gateway: string;
  admin: string;
}

interface ServedRoute {
  method: string;
  path: string;
  target: string;
  auth: string;
}

const PATIENCE = 30_000;

/** Shows the gateway at work. Every line of output is a real reply. */
export async function giveTour({ shop, gateway, admin }: Stage, signal: AbortSignal): Promise<void> {
  let step = 0;
  const say = (text: string): void => console.log(`\n${styleText('bold', `${++step}. ${text}`)}`);
  const call = async (method: string, path: string, token?: string, body?: object): Promise<string> => {
    const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
    const reply = await fetch(gateway + path, { method, headers, body: body && JSON.stringify(body), signal });
    const text = await reply.text();
    const shown = reply.ok ? text : (JSON.parse(text) as { detail: string }).detail;
    const status = styleText(reply.ok ? 'green' : 'red', String(reply.status));
    console.log(`   ${method} ${path} -> ${status} ${shown.length > 70 ? `${shown.slice(0, 69)}…` : shown}`);
    return text;
  };
  const routesOnce = async (condition: (targets: string[]) => boolean): Promise<ServedRoute[]> => {
    for (const deadline = Date.now() + PATIENCE; Date.now() < deadline;) {
      await sleep(100, undefined, { signal });
      const routes = (await (await fetch(`${admin}/routes`, { signal })).json()) as ServedRoute[];
      if (condition(routes.map(({ target }) => target)))
        return routes.filter(({ target }) => target.startsWith('lb://'));
    }
    throw new Error('the routes of the sample services did not change as expected');
  };

  say('Three services have registered. Their routes come from their OpenAPI documents:');
  show(await routesOnce((targets) => ['LOGIN', 'CATALOG', 'ORDERS'].every((app) => targets.includes(`lb://${app}`))));
  say('A request without a token is refused.');
  await call('GET', '/api/v1/orders');
  say('Logging in is public.');
  const { token } = JSON.parse(await call('POST', '/api/v1/login', undefined, { username: 'demo' })) as {
    token: string;
  };
  say('With the token, the same request is served.');
  await call('GET', '/api/v1/orders', token);

  say('REVIEWS joins the registry, and its routes appear.');
  await shop.withReviews(async () => {
    const routes = await routesOnce((targets) => targets.includes('lb://REVIEWS'));
    show(routes.filter(({ target }) => target === 'lb://REVIEWS'));
    await call('GET', '/api/v1/reviews', token);
  });
  say('REVIEWS leaves, and its routes go.');
  await routesOnce((targets) => !targets.includes('lb://REVIEWS'));
  await call('GET', '/api/v1/reviews', token);

  console.log(`
${styleText('bold', 'Try it yourself:')}
   curl ${gateway}/api/v1/products
   TOKEN=$(curl -s ${gateway}/api/v1/login -d '{"username":"me"}' | cut -d'"' -f4)
   curl -H "Authorization: Bearer $TOKEN" ${gateway}/api/v1/orders
   curl ${admin}/routes
   curl -s ${admin}/metrics | grep ^dynamic_gateway

The gateway keeps running. Press Ctrl-C to stop it.`);
}

function show(routes: readonly ServedRoute[]): void {
  for (const { method, path, target, auth } of routes.toSorted((a, b) => a.path.localeCompare(b.path))) {
    console.log(`   ${method.padEnd(5)} ${path.padEnd(24)} ${target.padEnd(14)} ${auth}`);
  }
}
