import express, { type Express, type Request } from 'express';
import { z } from 'zod';

const LEASE_SECONDS = 90;

const status = z.enum(['UP', 'DOWN', 'STARTING', 'OUT_OF_SERVICE', 'UNKNOWN']);
const port = z.object({ $: z.coerce.number(), '@enabled': z.coerce.string() });
const registration = z.object({
  instance: z.looseObject({
    instanceId: z.string().optional(),
    app: z.string().toUpperCase(),
    hostName: z.string(),
    ipAddr: z.string(),
    status: status.default('UP'),
    port: port.default({ $: 7001, '@enabled': 'true' }),
    securePort: port.default({ $: 7002, '@enabled': 'false' }),
    dataCenterInfo: z.looseObject({ name: z.string() }),
    metadata: z.record(z.string(), z.string()).default({}),
    lastDirtyTimestamp: z.coerce.string().default(() => String(Date.now())),
  }),
});

type Instance = z.infer<typeof registration>['instance'] & {
  overriddenStatus: z.infer<typeof status>;
  leaseInfo: { registrationTimestamp: number; lastRenewalTimestamp: number; durationInSecs: number };
};

/** The part of Eureka's API that clients and the operator use. Leases never expire, and it speaks only JSON. */
export function eurekaRegistry(): Express {
  const instances = new Map<string, Instance>();
  const keyOf = ({ params }: Request<{ app: string; id: string }>): string =>
    `${params.app.toUpperCase()}/${params.id}`;
  const api = express().use(express.json());

  api.get('/eureka/apps', (_request, response) => {
    const byApp = Map.groupBy(instances.values(), ({ app }) => app);
    const counts = [...Map.groupBy(instances.values(), (instance) => instance.status)];
    const hash = counts
      .map(([name, { length }]) => `${name}_${length}_`)
      .sort()
      .join('');
    const application = [...byApp].map(([name, instance]) => ({ name, instance }));
    response.json({ applications: { versions__delta: '1', apps__hashcode: hash, application } });
  });

  api.post('/eureka/apps/:app', (request, response) => {
    const instance = registration.safeParse(request.body).data?.instance;
    if (instance?.app !== request.params.app.toUpperCase()) return response.status(400).end();
    const leaseInfo = {
      registrationTimestamp: Date.now(),
      lastRenewalTimestamp: Date.now(),
      durationInSecs: LEASE_SECONDS,
    };
    const key = `${instance.app}/${instance.instanceId ?? instance.hostName}`;
    const overriddenStatus = instances.get(key)?.overriddenStatus ?? 'UNKNOWN';
    const overridden = instance.status === 'UP' && overriddenStatus !== 'UNKNOWN';
    instances.set(key, {
      ...instance,
      status: overridden ? overriddenStatus : instance.status,
      overriddenStatus,
      leaseInfo,
    });
    return response.status(204).end();
  });

  api.put('/eureka/apps/:app/:id', (request, response) => {
    const instance = instances.get(keyOf(request));
    // Eureka, too, dates a renewal one lease duration ahead.
    if (instance) instance.leaseInfo.lastRenewalTimestamp = Date.now() + LEASE_SECONDS * 1000;
    response.status(instance ? 200 : 404).end();
  });

  api.put('/eureka/apps/:app/:id/status', (request, response) => {
    const instance = instances.get(keyOf(request));
    const value = status.safeParse(request.query.value).data;
    if (instance && value) Object.assign(instance, { status: value, overriddenStatus: value });
    response.status(!instance ? 404 : value ? 200 : 500).end();
  });

  api.delete('/eureka/apps/:app/:id', (request, response) => {
    response.status(instances.delete(keyOf(request)) ? 200 : 404).end();
  });
  return api;
}
