// Admits clients by the X-Api-Key header. API_KEYS_FILE names a JSON file, such as a mounted Secret:
//
//   { "<SHA-256 of the key, in hex>": { "name": "billing-job", "roles": ["reader"] } }
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { definePlugin, z, type Authenticator } from 'dynamic-gateway';

const HEADER = 'x-api-key';

const { API_KEYS_FILE } = process.env;
if (!API_KEYS_FILE) throw new Error('set API_KEYS_FILE');

const client = z.object({ name: z.string(), roles: z.array(z.string()).default([]) });
const clients = z.record(z.string(), client).parse(JSON.parse(readFileSync(API_KEYS_FILE, 'utf8')));

const apiKey: Authenticator = {
  supports: ({ request }) => request.headers.has(HEADER),
  authenticate({ request }) {
    const key = request.headers.get(HEADER) ?? '';
    // The apps have no use for the key.
    request.headers.delete(HEADER);
    const known = clients[createHash('sha256').update(key).digest('hex')];
    return known && { name: known.name, claims: { sub: known.name, roles: known.roles } };
  },
};

export default definePlugin({ name: 'api-keys', authenticators: [apiKey] });
