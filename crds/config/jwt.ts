import { z } from 'zod';
import { durationOrZero } from '../duration.ts';
import { httpUrl, secretKeyRef } from '../fields.ts';

const KEY_RULE = 'give one of hmacSecretRef, publicKeySecretRef and jwksUri, or an issuer URL for OIDC discovery';

const issuer = z
  .strictObject({
    issuer: z.string().min(1).optional().describe('The required `iss`. With no key given, the URL for OIDC discovery.'),
    audiences: z.array(z.string()).min(1).optional().describe('`aud` must contain one of these.'),
    hmacSecretRef: secretKeyRef.optional().describe('A shared secret of at least 32 bytes.'),
    publicKeySecretRef: secretKeyRef.optional().describe('A PEM public key or certificate: RSA, EC or Ed25519.'),
    jwksUri: httpUrl.optional().describe('URL of a JSON Web Key Set.'),
    requireExpiry: z.boolean().default(true).describe('Refuses tokens without `exp`.'),
    clockSkew: durationOrZero.default('0s').describe('Tolerance for `exp` and `nbf`.'),
  })
  .refine((entry) => {
    const keys = [entry.hmacSecretRef, entry.publicKeySecretRef, entry.jwksUri].filter(Boolean).length;
    return keys === 1 || (keys === 0 && httpUrl.safeParse(entry.issuer).success);
  }, KEY_RULE)
  .meta({
    'x-kubernetes-validations': [
      {
        rule:
          '[has(self.hmacSecretRef), has(self.publicKeySecretRef), has(self.jwksUri)].exists_one(given, given) || ' +
          '(has(self.issuer) && !has(self.hmacSecretRef) && !has(self.publicKeySecretRef) && !has(self.jwksUri))',
        message: KEY_RULE,
      },
    ],
  });
export type IssuerSettings = z.infer<typeof issuer>;

export const jwt = z.strictObject({
  issuers: z.array(issuer).max(32).default([]).describe('A token is valid if any of these accepts it.'),
});
