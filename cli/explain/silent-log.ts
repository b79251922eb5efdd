import type { Log } from '../../core/process/log.ts';

const ignore = (): void => undefined;

/** An explanation is the command's whole output. */
export const SILENT: Log = { error: ignore, warn: ignore, info: ignore, debug: ignore };
