import { Command } from 'commander';
import { builtInCatalog } from '../../core/routing/built-in.ts';
import { checkManifests } from '../manifests/check.ts';
import { readFiles } from '../manifests/files.ts';
import { describeProblem } from '../manifests/problem.ts';
import { filesOption } from './options.ts';

export function validateCommand(): Command {
  return new Command('validate')
    .description('check manifests without a cluster')
    .addOption(filesOption())
    .action(async ({ file }: { file: string[] }) => {
      const { manifests, problems, warnings, routes } = checkManifests(await readFiles(file), builtInCatalog);
      for (const warning of warnings) console.error(`warning: ${describeProblem(warning)}`);
      for (const problem of problems) console.error(describeProblem(problem));
      if (problems.length > 0) process.exitCode = 1;
      else console.log(`valid: ${count(manifests.length, 'resource')}, ${count(routes, 'route')}`);
    });
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}
