import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { startApp } from './apps.ts';
import { startRegistry } from './eureka.ts';
import { eventually } from './eventually.ts';
import { startGateway } from './gateway.ts';
import { ROOT } from './processes.ts';
import { JWT_SETTINGS, readyOf, secret, signToken } from './resources.ts';

/** One of examples/*.yaml: its spec, its Secret, and a way to sign the tokens that it accepts. */
export function example(name) {
  const text = readFileSync(join(ROOT, 'examples', `${name}.yaml`), 'utf8');
  const [{ spec }, { metadata, stringData }] = parseAllDocuments(text).map((document) => document.toJS());
  const sign = (claims) => signToken(claims, { key: Buffer.from(stringData.secret) });
  return { spec, resources: [secret(metadata.name, stringData)], sign };
}

/** A 3.1 document with these paths. */
export const documentWith = (paths, rest = {}) => ({
  openapi: '3.1.0',
  info: { title: 'Test', version: '1' },
  paths,
  ...rest,
});

/** A gateway with its own registry, in which an echoing app is registered and routed for each document, by name. */
export async function startWithApps(spec, documents, options) {
  const registry = await startRegistry();
  const complete = (own) => ({ jwt: JWT_SETTINGS, ...own, eureka: { urls: [registry.url], pollInterval: '100ms' } });
  const gateway = await startGateway(complete(spec), options);
  const apps = {};
  const routed = (name) =>
    eventually(
      async () => {
        const { status } = await gateway.store.get('DiscoveredApp', name.toLowerCase());
        const routes = (await gateway.list('DynamicRoute')).filter((route) => route.spec.uri === `lb://${name}`);
        return (
          status.document === 'Fetched' && routes.length > 0 && routes.length >= status.routes && routes.every(readyOf)
        );
      },
      { timeout: 90_000 },
    );
  const add = async (name, document) => {
    apps[name] = await startApp({ name, document });
    await registry.register(name, apps[name]);
    await routed(name);
    return apps[name];
  };
  await Promise.all(Object.entries(documents).map(([name, document]) => add(name, document)));
  return { ...gateway, registry, apps, add, routed, configure: (next) => gateway.configure(complete(next)) };
}
