import type { ServerResponse } from 'node:http';
import { finished, type Readable } from 'node:stream';
import { discard, type Reply } from '../../core/routing/exchange.ts';

/** Sends a reply. If its body breaks off, so does the connection: a reply that is cut short never looks whole. */
export function writeReply(outgoing: ServerResponse, reply: Reply, idleTimeout: number): void {
  const { status, headers, body } = reply;
  if (outgoing.req.method === 'HEAD' || status === 204 || status === 304) {
    discard(reply);
    if (status === 204) headers.delete('content-length');
    outgoing.writeHead(status, headers.flat).end();
  } else if (body === undefined || Buffer.isBuffer(body)) {
    const length = String(body?.length ?? 0);
    if (headers.get('content-length') !== length) headers.set('content-length', length);
    outgoing.writeHead(status, headers.flat).end(body);
  } else {
    outgoing.writeHead(status, headers.flat);
    stream(body, outgoing, idleTimeout);
  }
}

function stream(body: Readable, outgoing: ServerResponse, idleTimeout: number): void {
  if (idleTimeout !== Infinity) outgoing.socket?.setTimeout(idleTimeout);
  // An event stream's headers must not wait for its first event.
  if (body.readableLength === 0) outgoing.flushHeaders();
  finished(body, (error) => {
    if (error) outgoing.destroy();
  });
  outgoing.once('close', () => body.destroy());
  body.pipe(outgoing);
}
