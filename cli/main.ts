import { createRequire } from 'node:module';
import { Command } from 'commander';
import { messageOf } from '../core/process/errors.ts';
import { operatorCommand, proxyCommand } from './commands/cluster.ts';
import { demoCommand } from './commands/demo.ts';
import { explainCommand } from './commands/explain.ts';
import { importCommand } from './commands/import.ts';
import { runCommand } from './commands/run.ts';
import { validateCommand } from './commands/validate.ts';

const { version, description } = createRequire(import.meta.url)('dynamic-gateway/package.json') as {
  version: string;
  description: string;
};

const program = new Command('dynamic-gateway').description(description).version(version);
for (const command of [
  demoCommand,
  runCommand,
  importCommand,
  validateCommand,
  explainCommand,
  operatorCommand,
  proxyCommand,
]) {
  program.addCommand(command());
}

try {
  await program.parseAsync();
} catch (error) {
  console.error(`error: ${messageOf(error)}`);
  // Servers that had started before the failure would keep the process alive.
  process.exit(1);
}

// A plugin may hold a timer or a connection open, which must not keep a finished command alive.
process.stdout.write('', () => setTimeout(() => process.exit(), 1000).unref());
