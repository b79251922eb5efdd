import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import zookeeper from 'node-zookeeper-client';
import { findProgram } from '../../hack/toolchain/tools.ts';
import { forTheSuite } from './clean-up.ts';
import { freePort, start, temporaryFolder } from './processes.ts';
import { requireThat } from './requirements.ts';
import { QUICK_JVM } from './spring.ts';

const CLASSPATH = process.env.ZOOKEEPER_CLASSPATH ?? '/usr/share/java/zookeeper.jar';

export function requireZooKeeper(context) {
  const found = findProgram('java') && (process.env.ZOOKEEPER_CLASSPATH || existsSync(CLASSPATH));
  requireThat(context, found, "install Debian's zookeeper package, or set ZOOKEEPER_CLASSPATH");
}

/** A real, standalone server on loopback that can be stopped and started again. */
export async function startZooKeeper() {
  const [folder, port] = [await temporaryFolder(), await freePort()];
  const [config, dataDir] = [join(folder, 'zoo.cfg'), join(folder, 'data')];
  const settings = {
    dataDir,
    clientPort: port,
    clientPortAddress: '127.0.0.1',
    tickTime: 500,
    'admin.enableServer': false,
  };
  await writeFile(
    config,
    Object.entries(settings).map(([name, value]) => `${name}=${value}\n`),
  );

  let server;
  const launch = async () => {
    const main = 'org.apache.zookeeper.server.ZooKeeperServerMain';
    server = await forTheSuite(() => start('java', [...QUICK_JVM, '-cp', CLASSPATH, main, config]));
    await server.until(async () => {
      const socket = connect({ port, host: '127.0.0.1', signal: AbortSignal.timeout(2000) });
      socket.write('srvr');
      return (await text(socket)).includes('Mode: standalone');
    });
  };
  await launch();

  /** One request in a session of its own, so that no session has to outlive a restart. */
  const call = async (method, ...args) => {
    const client = zookeeper.createClient(`127.0.0.1:${port}`);
    client.addAuthInfo('digest', Buffer.from('owner:secret'));
    client.connect();
    await once(client, 'connected');
    return new Promise((resolve, reject) =>
      client[method](...args, (error) => (error ? reject(new Error(String(error))) : resolve())),
    ).finally(() => client.close());
  };
  const bytes = (value) => Buffer.from(typeof value === 'string' ? value : JSON.stringify(value));
  const ownerOnly = [new zookeeper.ACL(zookeeper.Permission.ALL, new zookeeper.Id('auth', ''))];

  return {
    address: `127.0.0.1:${port}`,
    start: launch,
    stop: () => server.stop('SIGKILL'),
    signal: (name) => process.kill(server.pid, name),
    loseData: () => rm(dataDir, { recursive: true }),
    mkdirp: (path) => call('mkdirp', path),
    create: (path, value) => call('create', path, bytes(value)),
    /** A node that only the digest user `owner`, with the password `secret`, may read. */
    createPrivate: (path, value) => call('create', path, bytes(value), ownerOnly),
    set: (path, value) => call('setData', path, bytes(value)),
    remove: (path) => call('remove', path),
  };
}
