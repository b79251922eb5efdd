import { expect } from 'chai';
import { gatewayConfig } from '../../support/resources.ts';
import { CHART, inTime } from '../support/testbed.ts';

export function describeRemoval(testbed) {
  const namesOf = async (...what) => (await testbed.kubectl(['get', ...what, '-o', 'name'])).match(/[^/\n]+$/gm) ?? [];
  const generated = () => namesOf('discoveredapps,dynamicroutes,configmaps', '-l', 'dynamicgateway.io/app');

  describe('a second gateway', () => {
    it('runs in another namespace without the CRDs, rendered by helm template', async () => {
      const { image } = JSON.parse(await testbed.helm('get', 'values', 'gateway', '-o', 'json'));
      const values = `image.repository=${image.repository},crds.enabled=false,proxy.replicas=1,operator.replicas=1`;
      await testbed.shell(`kubectl create namespace other
        helm template second ${CHART} --namespace other --skip-tests --set ${values} | kubectl apply -f -
        kubectl -n other wait --for=condition=Available deployments --all --timeout=300s`);
      const eureka = { urls: ['http://eureka.default:8761/eureka'] };
      await testbed.apply([gatewayConfig({ eureka, publicPatterns: ['/**'] })], '-n', 'other');
      const url = await testbed.serviceUrl('second', '-n', 'other');
      await inTime(async () => expect((await testbed.sandbox.request(url, '/orders/7')).json).to.include({ id: 7 }));
      await testbed.kubectl(['-n', 'other', 'delete', 'deployments', '--all']);
    });
  });

  describe('the GatewayConfig', () => {
    let spec;

    it('can be replaced by one of another name, and no request fails', async () => {
      ({ spec } = await testbed.get('gatewayconfig/main'));
      const before = await generated();
      const load = await testbed.startLoad(['GET /api/v1/orders/7', 'POST /api/v1/items']);
      await load.more(20);
      await testbed.apply([gatewayConfig(spec, 'next')]);
      await inTime(async () => expect(await testbed.kubectl(['get', 'gatewayconfig/next'])).to.contain('Standby'));
      await testbed.kubectl(['delete', 'gatewayconfig/main']);
      await testbed.kubectl(['wait', '--for=condition=Ready', 'gatewayconfig/next', '--timeout=100s']);
      await load.more(200);
      expect(await load.failures()).to.eql([]);
      expect(await generated()).to.eql(before);
    });

    it('takes with it what was generated, and nothing hand-written', async () => {
      expect(await generated()).to.include('orders');
      await testbed.kubectl(['delete', 'gatewayconfig/next']);
      await inTime(async () => expect(await generated()).to.eql([]));
      expect(await namesOf('dynamicroutes')).to.eql(['legacy', 'tenant']);
      expect(await namesOf('configmaps')).to.include('plugins');
      await inTime(async () => expect((await testbed.request('/api/v1/orders/7')).status).to.equal(503));

      await testbed.apply([gatewayConfig(spec)]);
      await testbed.untilServed('/api/v1/orders/7');
    });
  });

  describe('uninstalling', () => {
    it('comes after no refusal by RBAC but the one that was asked for', async () => {
      const logs = await testbed.kubectl([
        'logs',
        '--tail=-1',
        '-l',
        'app.kubernetes.io/component in (proxy,operator)',
      ]);
      const refusals = logs.split('\n').filter((line) => /forbidden/i.test(line));
      expect(refusals).not.to.eql([]);
      expect(refusals.filter((line) => !line.includes('unlisted'))).to.eql([]);
    });

    it("removes the gateway, and keeps the CRDs and the user's resources", async () => {
      await testbed.helm('uninstall', 'gateway', '--wait');
      expect(await namesOf('deployments,services,roles', '-l', 'app.kubernetes.io/instance=gateway')).to.eql([]);
      expect(await namesOf('gatewayconfigs,dynamicroutes,secrets')).to.include.members(['main', 'legacy', 'jwt']);
    });
  });
}
