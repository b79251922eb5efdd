import { Command } from 'commander';
import { checkManifests } from '../manifests/check.ts';
import { readFiles } from '../manifests/files.ts';
import { describeProblem } from '../manifests/problem.ts';
import { loadPlugins } from '../plugins/load.ts';
import { filesOption, pluginOption, type PluginFlags } from './options.ts';

export function validateCommand(): Command {
  return new Command('validate')
    .description('check manifests without a cluster')
    .addOption(filesOption())
    .addOption(pluginOption())
    .action(async ({ file, plugin }: PluginFlags & { file: string[] }) => {
      const { catalog } = await loadPlugins(plugin);
      const { manifests, problems, warnings, routes } = checkManifests(await readFiles(file), catalog);
      for (const warning of warnings) console.error(`warning: ${describeProblem(warning)}`);
      for (const problem of problems) console.error(describeProblem(problem));
      if (problems.length > 0) process.exitCode = 1;
      else console.log(`valid: ${count(manifests.length, 'resource')}, ${count(routes, 'route')}`);
    });
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}
