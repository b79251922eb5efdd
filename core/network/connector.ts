import { X509Certificate } from 'node:crypto';
import { createSecureContext, getCACertificates, type SecureContext } from 'node:tls';
import { buildConnector } from 'undici';
import { ForbiddenAddressError, type AddressGuard } from './address-guard.ts';

export interface ClientTlsRefs {
  caSecretRef?: { name: string; key: string };
  clientCertificateSecretRef?: { name: string };
}

export interface ConnectorOptions {
  timeout: number;
  guard?: AddressGuard;
  /** Called for TLS connections only, so that a missing Secret does not affect plain ones. */
  tls(): SecureContext | undefined;
}

/** Opens the connections of an undici pool. */
export function createConnector(options: ConnectorOptions): buildConnector.connector {
  const { timeout, guard } = options;
  const common = { timeout, allowH2: false, lookup: guard?.lookup };
  const plain = buildConnector(common);
  let secure: buildConnector.connector | undefined;

  return (target, callback) => {
    try {
      const objection = guard?.objection(target.hostname);
      if (objection) throw new ForbiddenAddressError(objection);
      if (target.protocol !== 'https:') plain(target, callback);
      else (secure ??= buildConnector({ ...common, secureContext: options.tls() }))(target, callback);
    } catch (error) {
      queueMicrotask(() => callback(error as Error, null));
    }
  };
}

/** Trusts a private CA besides the usual ones, and presents a client certificate. Nothing, if neither is set. */
export function clientTls(
  { caSecretRef, clientCertificateSecretRef: certificate }: ClientTlsRefs = {},
  read: (ref: { name: string; key: string }) => Buffer,
): SecureContext | undefined {
  if (!caSecretRef && !certificate) return undefined;
  return createSecureContext({
    ca: caSecretRef && [...getCACertificates(), checkedCertificates(read(caSecretRef), caSecretRef.name)],
    cert: certificate && read({ ...certificate, key: 'tls.crt' }),
    key: certificate && read({ ...certificate, key: 'tls.key' }),
  });
}

/** Node ignores a CA that it cannot read, which would show only as a failed handshake. */
function checkedCertificates(pem: Buffer, secretName: string): Buffer {
  try {
    new X509Certificate(pem);
    return pem;
  } catch (error) {
    throw new Error(`Secret "${secretName}" does not hold a PEM certificate`, { cause: error });
  }
}
