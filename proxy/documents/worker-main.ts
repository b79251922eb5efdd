import { parentPort } from 'node:worker_threads';
import { messageOf } from '../../core/process/errors.ts';
import { buildDocument } from '../portal/build-document.ts';
import { buildContract } from '../validation/contract.ts';

const jobs = { buildDocument, buildContract };

export type Jobs = typeof jobs;
export type JobReply = { result: unknown } | { failure: string };

parentPort?.on('message', ({ job, input }: { job: keyof Jobs; input: never }) => {
  const reply = (message: JobReply): void => parentPort?.postMessage(message);
  jobs[job](input).then(
    (result) => reply({ result }),
    (error: unknown) => reply({ failure: messageOf(error) }),
  );
});
