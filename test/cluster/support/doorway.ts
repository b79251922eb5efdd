// The first process of a sandbox. It opens sockets in there, and hands them to the test outside.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const ready = async (socket, event) => (await once(socket, event), socket);
const OPEN = {
  connect: (address) => ready(connect(address).pause(), 'connect'),
  listen: (address) => ready(createServer().listen(address), 'listening'),
  bind: ({ host, port }) => ready(createSocket('udp4').bind(port, host), 'listening'),
};

process.on('message', async ({ id, action, address }) => {
  try {
    const socket = await OPEN[action](address);
    process.send({ id }, socket, () => socket.close?.());
  } catch (error) {
    process.send({ id, error: error.message });
  }
});
process.on('disconnect', () => process.exit());
process.send({ id: 'ready' });
