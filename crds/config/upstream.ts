import { z } from 'zod';
import { duration, durationOrNone } from '../duration.ts';
import { secretKeyRef, secretRef } from '../fields.ts';

const tls = z.strictObject({
  caSecretRef: secretKeyRef.optional().describe('PEM certificates of a private CA to trust, besides the public ones.'),
  clientCertificateSecretRef: secretRef.optional().describe('A `kubernetes.io/tls` Secret for mutual TLS.'),
});
export type UpstreamTlsSettings = z.infer<typeof tls>;

export const upstream = z.strictObject({
  connectTimeout: duration.default('2s').describe('How long connecting may take before another instance is tried.'),
  idleTimeout: durationOrNone.default('5m').describe('How long a body or a WebSocket may stay silent.'),
  tls: tls.optional().describe('For apps that are called over https, and for their documents.'),
});
export type UpstreamSettings = z.infer<typeof upstream>;
