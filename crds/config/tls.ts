import { z } from 'zod';
import { secretRef } from '../fields.ts';

export const tls = z.strictObject({
  certificateSecretRefs: z
    .array(secretRef)
    .min(1)
    .describe(
      '`kubernetes.io/tls` Secrets. A client gets the first that covers the name it asks for, or else the first.',
    ),
});
export type TlsSettings = z.infer<typeof tls>;
