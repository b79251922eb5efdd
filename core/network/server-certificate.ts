import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';

export interface ServerCertificate {
  readonly pem: { cert: Buffer; key: Buffer };
  readonly context: SecureContext;
  /** The first of the chain: the server's own. */
  readonly leaf: X509Certificate;
}

/** A Secret that is there, but does not hold a certificate with its key. */
export class CertificateError extends Error {}

/** Reads a `kubernetes.io/tls` Secret. */
export function serverCertificate(
  name: string,
  read: (ref: { name: string; key: string }) => Buffer,
): ServerCertificate {
  const pem = { cert: read({ name, key: 'tls.crt' }), key: read({ name, key: 'tls.key' }) };
  try {
    const leaf = new X509Certificate(pem.cert);
    // OpenSSL compares the two only if they are of the same kind.
    if (!leaf.checkPrivateKey(createPrivateKey(pem.key))) throw new Error('the key belongs to another certificate');
    return { pem, leaf, context: createSecureContext(pem) };
  } catch (cause) {
    throw new CertificateError(`Secret "${name}" must hold a PEM certificate and its own, unencrypted key`, { cause });
  }
}
