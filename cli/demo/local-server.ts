import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { listen } from '../../core/process/listen.ts';

export const LOOPBACK = '127.0.0.1';

export interface LocalServer {
  port: number;
  stop(): Promise<void>;
}

export async function startLocalServer(handler: RequestListener, port = 0): Promise<LocalServer> {
  const server = createServer(handler);
  return {
    port: await listen(server, LOOPBACK, port),
    async stop() {
      if (!server.listening) return;
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
