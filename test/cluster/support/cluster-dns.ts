import { onCleanUp } from '../../support/clean-up.ts';

const HEADER_BYTES = 12;
const [TYPE_A, NO_SUCH_NAME] = [1, 3];

/** Stands in for CoreDNS: answers for the address of each Service, and for nothing else. */
export async function serveClusterDns(sandbox, env) {
  const line = '{.metadata.name}.{.metadata.namespace}.svc.cluster.local {.spec.clusterIP}{"\\n"}';
  const watch = sandbox.start('kubectl', ['get', 'services', '-A', '--watch', '-o', `jsonpath=${line}`], { env });
  const addresses = () =>
    new Map(
      watch
        .output()
        .split('\n')
        .map((entry) => entry.split(' ')),
    );
  const socket = await sandbox.bind(53);
  socket.on('message', (query, { port, address }) => socket.send(answer(query, addresses()), port, address));
  onCleanUp(() => socket.close());
}

function answer(query, addresses) {
  const labels = [];
  let at = HEADER_BYTES;
  for (; query[at] > 0; at += query[at] + 1) labels.push(query.toString('ascii', at + 1, at + 1 + query[at]));
  const address = addresses.get(labels.join('.'));
  const found = address !== undefined && query.readUInt16BE(at + 1) === TYPE_A;

  const id = query.subarray(0, 2);
  const flagsAndCounts = [0x85, address ? 0x80 : 0x80 | NO_SUCH_NAME, 0, 1, 0, Number(found), 0, 0, 0, 0];
  const question = query.subarray(HEADER_BYTES, at + 5);
  // A pointer to the name in the question, then type, class, time to live and length.
  const record = found ? [0xc0, HEADER_BYTES, 0, TYPE_A, 0, 1, 0, 0, 0, 0, 0, 4, ...address.split('.')] : [];
  return Buffer.from([...id, ...flagsAndCounts, ...question, ...record]);
}
