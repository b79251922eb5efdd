import { cp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { parseAllDocuments } from 'yaml';
import { createAuthority, tlsSecret } from '../../support/certificates.ts';
import { CHART, inTime } from '../support/testbed.ts';

const OUR_PODS = 'app.kubernetes.io/component in (proxy, operator)';

export function describeUpgrade(testbed) {
  const podNames = async () => (await testbed.pods(OUR_PODS)).map(({ metadata }) => metadata.name);
  const patch = (what, spec) => testbed.kubectl(['patch', what, '--type=merge', '-p', JSON.stringify({ spec })]);

  /** The chart as a later release would be: its DynamicRoute has a field more. */
  async function nextChart() {
    const folder = testbed.sandbox.file('next-chart');
    await cp(CHART, folder, { recursive: true });
    const file = join(folder, 'files/crds.yaml');
    const crds = parseAllDocuments(await readFile(file, 'utf8')).map((document) => document.toJS());
    const { schema } = crds.find(({ spec }) => spec.names.kind === 'DynamicRoute').spec.versions[0];
    schema.openAPIV3Schema.properties.spec.properties.addedLater = { type: 'string' };
    await writeFile(file, crds.map((crd) => JSON.stringify(crd)).join('\n---\n'));
    return folder;
  }

  describe('an upgrade', () => {
    it('replaces every pod under load, and no request fails', async () => {
      await testbed.addApp('ITEMS', ['GET /items', 'POST /items']);
      await testbed.kubectl(['apply', '-f', 'examples/cluster/hand-written-route.yaml']);
      await testbed.kubectl(['create', 'configmap', 'plugins', '--from-file=examples/plugins/tenant.ts']);
      await testbed.untilServed('/api/v1/items', '/legacy/shop/orders');
      const before = await podNames();

      const load = await testbed.startLoad(['GET /api/v1/orders/7', 'POST /api/v1/items', 'GET /legacy/shop/orders']);
      await load.more(20);
      const values = ['--reset-then-reuse-values', '--values', 'examples/cluster/production-values.yaml'];
      await testbed.helm('upgrade', 'gateway', await nextChart(), ...values, '--wait');
      await testbed.kubectl(['wait', '--for=delete', '--timeout=100s', ...before.map((name) => `pod/${name}`)]);
      await load.more(50);

      expect(await load.failures()).to.eql([]);
      expect([before.length, (await podNames()).length]).to.eql([4, 4]);
    });

    it('brings the new fields of the CRDs', async () => {
      const route = await testbed.get('dynamicroute/legacy');
      const later = { ...route, metadata: { name: 'later' }, spec: { ...route.spec, addedLater: 'kept' } };
      expect(JSON.parse(await testbed.apply([later], '--dry-run=server', '-o', 'json')).spec.addedLater).to.equal(
        'kept',
      );
    });

    it('loads a plugin from a ConfigMap into both processes', async () => {
      await testbed.kubectl(['apply', '-f', 'examples/cluster/plugin-route.yaml']);
      await testbed.kubectl(['wait', '--for=condition=Ready', 'dynamicroute/tenant', '--timeout=100s']);
      const call = (headers) => testbed.request('/t/items', { headers });
      await inTime(async () => {
        const reply = await call({ 'x-tenant': 'acme', 'x-order-id': '1' });
        expect([reply.status, reply.headers['x-tenant'], reply.json.name]).to.eql([200, 'acme', 'ITEMS']);
        expect((await call({ 'x-tenant': 'acme' })).status).to.equal(422);
        expect((await call({ 'x-tenant': 'globex' })).status).to.equal(404);
      });
    });

    it('serves https on the Service, from the Secrets that secretNames allows and no other', async () => {
      const authority = await createAuthority();
      const certificate = await authority.issue(['api.example.com']);
      await testbed.apply(['api-tls', 'unlisted'].map((name) => tlsSecret(name, certificate)));
      const useSecret = (name) => patch('gatewayconfig/main', { tls: { certificateSecretRefs: [{ name }] } });
      const status = () => testbed.kubectl(['get', 'gatewayconfig/main', '-o', 'wide']);

      await useSecret('unlisted');
      await inTime(async () =>
        expect(await status()).to.match(/SecretUnusable .*"unlisted" cannot be read.*forbidden/),
      );
      await useSecret('api-tls');
      const { hostname } = new URL(await testbed.serviceUrl('gateway'));
      const options = JSON.stringify({ hostname, servername: 'api.example.com', ca: authority.cert, agent: false });
      const client = `https.get(${options}, (reply) => console.log(reply.resume().statusCode))`;
      await inTime(async () =>
        expect(await testbed.sandbox.output(process.execPath, ['-e', client])).to.equal('401\n'),
      );
    });
  });

  describe('a leader that is killed', () => {
    it('is followed by one that gives a new app its routes within 30 s', async () => {
      const holder = async () => (await testbed.get('lease/dynamic-gateway-operator')).spec.holderIdentity;
      const killed = await holder();
      const { status } = await testbed.get('pod', killed.split('_')[0]);
      await testbed.ctr('tasks', 'kill', '--signal=SIGKILL', status.containerStatuses[0].containerID.split('//')[1]);
      const killedAt = Date.now();

      await testbed.addApp('LATE', ['GET /late']);
      await inTime(async () => expect((await testbed.request('/api/v1/late')).status).to.equal(200));
      expect(Date.now() - killedAt).to.be.below(30_000);
      expect(await holder()).not.to.equal(killed);
    });
  });
}
