import { once } from 'node:events';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { parse } from 'yaml';
import { ALIASES_UNEXPANDED, jsonNestsDeeperThan, yamlNestsDeeperThan } from './nesting.ts';

export type Parsed = { value: unknown } | { fault: string } | { tooDeep: true };

interface YamlJob {
  yaml: string;
  deepest: number;
}

// A megabyte of YAML takes about a second and 100 MiB, which neither the other apps nor the Lease can spare.
const LONGEST_YAML_IN_PLACE = 32 * 1024;
const WORKER_HEAP_MIB = 512;

/** Reads untrusted JSON or YAML. */
export async function parseText(text: string, deepest: number, signal?: AbortSignal): Promise<Parsed> {
  if (/^\s*[{["]/.test(text)) {
    return jsonNestsDeeperThan(deepest, text) ? { tooDeep: true } : attempt(() => JSON.parse(text.trimStart()));
  }
  const job = { yaml: text, deepest };
  return text.length > LONGEST_YAML_IN_PLACE ? parseYamlInWorker(job, signal) : parseYaml(job);
}

function parseYaml({ yaml, deepest }: YamlJob): Parsed {
  if (yamlNestsDeeperThan(deepest, yaml)) return { tooDeep: true };
  return attempt(() => parse(yaml, { ...ALIASES_UNEXPANDED, logLevel: 'error', uniqueKeys: false }));
}

async function parseYamlInWorker(job: YamlJob, signal: AbortSignal | undefined): Promise<Parsed> {
  const resourceLimits = { maxOldGenerationSizeMb: WORKER_HEAP_MIB };
  const worker = new Worker(new URL(import.meta.url), { workerData: { yamlJob: job }, resourceLimits, execArgv: [] });
  try {
    return ((await once(worker, 'message', { signal })) as [Parsed])[0];
  } catch (error) {
    signal?.throwIfAborted();
    if ((error as { code?: string }).code !== 'ERR_WORKER_OUT_OF_MEMORY') throw error;
    return { fault: `as YAML it needs more than the limit of ${WORKER_HEAP_MIB} MiB of memory; serve it as JSON` };
  } finally {
    await worker.terminate();
  }
}

function attempt(read: () => unknown): Parsed {
  try {
    return { value: read() };
  } catch (error) {
    const [message = ''] = (error as Error).message.split('\n');
    if (/call stack/.test(message)) return { tooDeep: true };
    return { fault: `it is not valid JSON or YAML: ${message.slice(0, 200)}` };
  }
}

const { yamlJob } = (workerData ?? {}) as { yamlJob?: YamlJob };
if (yamlJob) parentPort?.postMessage(parseYaml(yamlJob));
