#!/usr/bin/env node
// Nothing may be imported before this check: the dependencies crash on an older Node with an unhelpful error.
const [major, minor] = process.versions.node.split('.').map(Number);

const SERVER_FLAGS = [
  // The young generation would grow to 128 MiB, for no gain.
  '--max-semi-space-size=16',
  // The old one would grow to four times what is live before it is collected.
  '--heap-growing-percent=50',
  // Once a burst of requests has outlived a collection, all later ones would be allocated in the old generation.
  '--no-allocation-site-pretenuring',
  // Its collections in a quiet spell throw the optimized code away, and the next burst would cost thrice the CPU.
  '--no-memory-reducer',
];

/** Starts Node anew, as the same process, since it takes these flags only at its start. Flags of the user's own win. */
function tuneForServing() {
  const isServer = ['proxy', 'operator', 'run'].includes(process.argv[2]);
  const hasOwnFlags = process.execArgv.length > 0 || /semi.space/.test(process.env.NODE_OPTIONS ?? '');
  // A parent's message channel would not survive it.
  if (!isServer || hasOwnFlags || process.send || process.platform === 'win32') return;
  process.execve(process.execPath, [process.execPath, ...SERVER_FLAGS, ...process.argv.slice(1)], process.env);
}

if (major > 22 || (major === 22 && minor >= 19)) {
  tuneForServing();
  // As process 1 of a container it would ignore SIGTERM while it is still loading, and so has no listener of its own.
  if (process.pid === 1) process.on('SIGTERM', () => process.listenerCount('SIGTERM') === 1 && process.exit(143));
  await import('../dist/cli/main.js');
} else {
  const { fileURLToPath } = await import('node:url');
  const quote = (word) => (/^[-\w./=:@]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  const command = [fileURLToPath(import.meta.url), ...process.argv.slice(2)].map(quote).join(' ');
  console.error(`dynamic-gateway needs Node 22.19 or newer, and this is ${process.versions.node}. Run it with:\n`);
  console.error(`  npx --yes --package node@24 node ${command}`);
  process.exitCode = 1;
}
