import { z } from 'zod';
import { duration } from '../duration.ts';
import { secretKeyRef } from '../fields.ts';

const URL_RULE = 'must be redis://HOST:PORT/DATABASE or rediss://…, with no credentials in it';

export const redis = z.strictObject({
  url: z
    .string()
    .regex(/^rediss?:\/\/[^\s/@?#]+(\/[0-9]*)?$/, { error: URL_RULE, abort: true })
    .refine((text) => URL.canParse(text), URL_RULE)
    .describe('`redis://host:6379/0`, or `rediss://` for TLS. Port and database are optional.'),
  username: z.string().min(1).optional().describe('The ACL user.'),
  passwordSecretRef: secretKeyRef.optional().describe('The password.'),
  caSecretRef: secretKeyRef.optional().describe('PEM certificates of a private CA, for `rediss://`.'),
  timeout: duration.default('250ms').describe('How long a request waits for Redis before it is limited locally.'),
  keyPrefix: z.string().default('dynamic-gateway:').describe('Gateways that share a database need different ones.'),
});
export type RedisSettings = z.infer<typeof redis>;
