import type { RequestOptions } from 'node:https';

/** Where the API server is, and how to be let in. */
export interface ClusterAccess {
  readonly server: string;
  readonly namespace: string | undefined;
  readonly headers: Readonly<Record<string, string>>;
  readonly tls: Pick<RequestOptions, 'ca' | 'cert' | 'key' | 'servername' | 'rejectUnauthorized'>;
}

/** Reads it anew on each call, since tokens and certificates are rotated. */
export type ReadAccess = () => Promise<ClusterAccess>;
