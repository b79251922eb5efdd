import { z } from 'zod';
import { duration } from '../duration.ts';
import { secretRef } from '../fields.ts';

const server = z
  .string()
  .regex(/^[-A-Za-z0-9._]+(:[0-9]{1,5})?$/, 'must be a host or host:port, such as zookeeper:2181');

export const zookeeper = z.strictObject({
  servers: z.array(server).min(1).describe('The members of the ensemble, as `host:port`. The default port is 2181.'),
  path: z
    .string()
    .regex(/^(\/[^/]+)+$/, 'must be a path such as /gateway/routes')
    .describe('The node whose children each hold one Spring route definition as JSON.'),
  credentialsSecretRef: secretRef
    .optional()
    .describe('Digest authentication, from the keys `username` and `password`.'),
  sessionTimeout: duration.default('15s').describe('The session timeout to ask the ensemble for.'),
});
export type ZooKeeperSettings = z.infer<typeof zookeeper>;
