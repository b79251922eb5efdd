import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { output, temporaryFolder } from './processes.ts';
import { secret } from './resources.ts';

const KEYS = { ec: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'], rsa: ['rsa:2048'] };

/** A private CA. `issue` gives the PEM `cert` and `key` for some hosts or addresses, with the first as its CN. */
export async function createAuthority() {
  const folder = await temporaryFolder();
  let serial = 0;
  const create = async (name, keyType, flags) => {
    const [cert, key] = ['crt', 'key'].map((ending) => join(folder, `${serial}.${ending}`));
    serial++;
    const files = ['-out', cert, '-keyout', key, '-nodes'];
    await output('openssl', ['req', '-x509', '-newkey', ...KEYS[keyType], '-subj', `/CN=${name}`, ...files, ...flags]);
    return { cert: await readFile(cert, 'utf8'), key: await readFile(key, 'utf8') };
  };
  const { cert } = await create('Test CA', 'ec', []);
  return {
    cert,
    issue(hosts, { keyType = 'ec', days = 30 } = {}) {
      const names = hosts.map((host) => `${isIP(host) ? 'IP' : 'DNS'}:${host}`).join(',');
      const extensions = ['-addext', `subjectAltName=${names}`, '-addext', 'basicConstraints=CA:FALSE'];
      const signer = ['-CA', join(folder, '0.crt'), '-CAkey', join(folder, '0.key')];
      return create(hosts[0], keyType, [...signer, ...extensions, '-days', String(days)]);
    },
  };
}

export const tlsSecret = (name, { cert, key }) => ({
  ...secret(name, { 'tls.crt': cert, 'tls.key': key }),
  type: 'kubernetes.io/tls',
});
