import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { BUNDLES, findProgram, TOOLS_FOLDER } from './tools.ts';

const micromamba = findProgram('micromamba');

for (const { folder, programs, condaPackages } of BUNDLES) {
  if (programs.every(findProgram) || !micromamba) continue;
  console.log(`Installing ${programs.join(', ')} into .tools/${folder}`);
  const prefix = join(TOOLS_FOLDER, folder);
  execFileSync(
    micromamba,
    ['create', '--yes', '--quiet', '--prefix', prefix, '--channel', 'conda-forge', ...condaPackages],
    { stdio: 'inherit' },
  );
}
