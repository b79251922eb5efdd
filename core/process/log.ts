import { styleText } from 'node:util';
import winston from 'winston';

export const LOG_LEVELS = ['error', 'warn', 'info', 'debug'] as const;
export const LOG_FORMATS = ['json', 'text'] as const;

export type Log = Record<(typeof LOG_LEVELS)[number], (message: string, fields?: Record<string, unknown>) => void>;

export interface LogOptions {
  logLevel: (typeof LOG_LEVELS)[number];
  /** Unset: text on a terminal, JSON anywhere else. */
  logFormat?: (typeof LOG_FORMATS)[number];
}

const COLOURS: Record<string, 'red' | 'yellow'> = { error: 'red', warn: 'yellow' };

const text = winston.format.printf(({ timestamp, level, message, ...fields }) => {
  const pairs = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(
      ([name, value]) =>
        ` ${name}=${/^[!-~]+$/.test(String(value)) && typeof value === 'string' ? value : JSON.stringify(value)}`,
    );
  const time = styleText('dim', String(timestamp).slice(11, 19));
  return `${time} ${styleText(COLOURS[level] ?? 'cyan', level.padEnd(5))} ${String(message)}${styleText('dim', pairs.join(''))}`;
});

export function createLog({ logLevel, logFormat = process.stdout.isTTY ? 'text' : 'json' }: LogOptions): Log {
  return winston.createLogger({
    level: logLevel,
    format: winston.format.combine(winston.format.timestamp(), logFormat === 'text' ? text : winston.format.json()),
    transports: [new winston.transports.Console()],
  });
}
