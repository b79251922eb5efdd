import { createRequire } from 'node:module';
import { Command } from 'commander';
import { messageOf } from '../core/process/errors.ts';

const COMMANDS = new Map<string, () => Promise<Command>>([
  ['demo', async () => (await import('./commands/demo.ts')).demoCommand()],
  ['run', async () => (await import('./commands/run.ts')).runCommand()],
  ['import', async () => (await import('./commands/import.ts')).importCommand()],
  ['validate', async () => (await import('./commands/validate.ts')).validateCommand()],
  ['explain', async () => (await import('./commands/explain.ts')).explainCommand()],
  ['operator', async () => (await import('./commands/cluster.ts')).operatorCommand()],
  ['proxy', async () => (await import('./commands/cluster.ts')).proxyCommand()],
]);

const { version, description } = createRequire(import.meta.url)('dynamic-gateway/package.json') as {
  version: string;
  description: string;
};

const program = new Command('dynamic-gateway').description(description).version(version);
// Loading takes most of the time that a command needs to start, so the others are loaded only for help and errors.
const named = COMMANDS.get(process.argv[2] ?? '');
for (const load of named ? [named] : COMMANDS.values()) program.addCommand(await load());

try {
  await program.parseAsync();
} catch (error) {
  console.error(`error: ${messageOf(error)}`);
  // Servers that had started before the failure would keep the process alive.
  process.exit(1);
}

// A plugin may hold a timer or a connection open, which must not keep a finished command alive.
process.stdout.write('', () => setTimeout(() => process.exit(), 1000).unref());
