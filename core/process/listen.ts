import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { codeOf, messageOf } from './errors.ts';

/** Gives the port, which the system chooses if 0 is asked for. */
export async function listen(server: Server, host: string | undefined, port: number): Promise<number> {
  try {
    await once(server.listen({ host, port, backlog: 4096 }), 'listening');
  } catch (error) {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
    throw new Error(`cannot listen on port ${port}: ${cause}`, { cause: error });
  }
  return (server.address() as AddressInfo).port;
}
