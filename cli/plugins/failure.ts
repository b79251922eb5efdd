import { fileURLToPath } from 'node:url';
import { messageOf } from '../../core/process/errors.ts';

const OWN_CODE = new URL('../../', import.meta.url).href;
const STACK_FRAME = /^ +at .*?(file:\/\/.+):(\d+):\d+\)?$/gm;

/** What a plugin has thrown, with the file and line where it did so. */
export function describeFailure(error: unknown): string {
  const frames = [...(error instanceof Error ? (error.stack ?? '') : '').matchAll(STACK_FRAME)];
  const [, file, line = ''] =
    frames.find(([, url = '']) => !url.startsWith(OWN_CODE) && !url.includes('/node_modules/zod/')) ?? [];
  return file === undefined ? messageOf(error) : `${messageOf(error)} (${fileURLToPath(file)}:${line})`;
}
