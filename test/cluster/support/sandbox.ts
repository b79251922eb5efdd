import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Agent } from 'node:http';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { findProgram } from '../../../hack/toolchain/tools.ts';
import { listenLocally } from '../../support/apps.ts';
import { onCleanUp } from '../../support/clean-up.ts';
import { request } from '../../support/http.ts';
import { output, ROOT, run, start, temporaryFolder } from '../../support/processes.ts';
import { requirePrograms, requireThat } from '../../support/requirements.ts';

export const HOST_ADDRESS = '10.200.0.1';

// The daemons write to these whatever they are told.
const HIDDEN_FOLDERS = ['/run', '/var/lib', '/var/log', '/etc/docker'].filter((folder) => existsSync(folder));

const SET_UP = `
  ip link set lo up
  ip link add host0 type bridge
  ip address add ${HOST_ADDRESS}/24 dev host0
  ip link set host0 up
  ip route add default dev host0
  for folder in ${HIDDEN_FOLDERS.join(' ')}; do mount -t tmpfs tmpfs $folder; done
  mount --make-rshared /
  "$@"`;

export function requireSandbox(context) {
  requireThat(context, process.platform === 'linux' && process.getuid() === 0, 'run as root on Linux');
  requirePrograms(context, 'unshare', 'nsenter', 'ip', 'iptables', 'runc', 'containerd', 'busybox');
}

/** A network, mounts and processes of their own, with no way out. All of it ends with the first process. */
export async function startSandbox() {
  const folder = await temporaryFolder();
  const afterwards = [];
  const namespaces = ['--net', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc'];
  const doorway = [process.execPath, join(import.meta.dirname, 'doorway.ts')];
  // Bash stays as process 1, because it reaps orphans.
  const child = spawn('unshare', [...namespaces, 'bash', '-ec', `${SET_UP}\nexit`, 'sandbox', ...doorway], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
  });
  const exited = once(child, 'exit');
  onCleanUp(async () => {
    if (child.connected) child.disconnect();
    await exited;
    for (const undo of afterwards) await undo();
  });
  await Promise.race([once(child, 'message'), exited.then(() => Promise.reject(new Error('the sandbox has ended')))]);
  const first = (await readFile(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8')).trim();

  const waiting = new Map();
  child.on('message', ({ id, error }, socket) => waiting.get(id)(error, socket));
  const open = (action, address) =>
    new Promise((resolve, reject) => {
      const id = waiting.size;
      waiting.set(id, (error, socket) => (socket ? resolve(socket) : reject(new Error(error ?? 'socket hang up'))));
      child.send({ id, action, address });
    });
  const createConnection = ({ host, port }, done) => {
    open('connect', { host, port }).then((socket) => done(null, socket), done);
  };
  const agent = (options) => Object.assign(new Agent(options), { createConnection });
  const inside =
    (launch) =>
    (program, args = [], options = {}) => {
      const enter = [`--target=${first}`, '--net', '--mount', '--pid', 'env', `--chdir=${ROOT}`];
      return launch('nsenter', [...enter, findProgram(program) ?? program, ...args], options);
    };

  return {
    file: (name) => join(folder, name),
    run: inside(run),
    output: inside(output),
    /** The program runs until the sandbox ends: `stop` would only reach nsenter. */
    start: inside(start),
    /** Registers something to undo once every process of the sandbox is gone. */
    afterwards: (undo) => afterwards.push(undo),
    bind: (port) => open('bind', { host: HOST_ADDRESS, port }),
    agent,
    request: (url, path, options) => request(url, path, { agent: agent(), ...options }),
    /** Gives a loopback URL for a port of the sandbox's host. */
    async reach(port) {
      const relay = (socket) =>
        open('connect', { host: HOST_ADDRESS, port }).then(
          (inner) => pipeline(socket, inner, socket, () => {}),
          () => socket.destroy(),
        );
      return (await listenLocally(createServer(relay))).url;
    },
    /** Makes a server on this process's loopback reachable from inside. */
    async publish({ port }) {
      const server = await open('listen', { host: HOST_ADDRESS, port: 0 });
      server.on('connection', (socket) => pipeline(socket, connect(port, '127.0.0.1'), socket, () => {}));
      onCleanUp(() => server.close());
      return { host: HOST_ADDRESS, port: server.address().port };
    },
  };
}
