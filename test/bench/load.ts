import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { output, temporaryFolder } from '../support/processes.ts';
import { cpuMicroseconds } from './machine.ts';
import { millisecondsOf, percentile } from './statistics.ts';

export const CONNECTIONS = 64;
export const FIXED_RATE = 1000;

export class VoidRound extends Error {}

/** As many requests as the gateway takes, from wrk. */
export async function saturate({ url, pid }, { requests, bodyBytes = 0 }, seconds) {
  const file = join(await temporaryFolder(), 'requests');
  await writeFile(file, requests.map(({ path, token }) => `${path} ${token}\n`).join(''));
  const flags = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout', '60s'];
  const script = ['-s', join(import.meta.dirname, 'requests.lua')];
  const cpuBefore = cpuMicroseconds(pid);
  const report = await output('wrk', [...flags, ...script, url, '--', file, `${bodyBytes}`]);
  const { replies, microseconds, failures } = JSON.parse(report.trim().split('\n').at(-1));
  if (failures > 0) throw new VoidRound(`${failures} requests failed`);
  return { perSecond: (replies / microseconds) * 1e6, cpu: (cpuMicroseconds(pid) - cpuBefore) / replies };
}

/** Calls `act` so many times a second, whether or not earlier calls have finished, and gives all results. */
export async function atRate(perSecond, seconds, act) {
  const calls = [];
  const started = performance.now();
  while (calls.length < perSecond * seconds) {
    const due = Math.min((performance.now() - started) / 1000, seconds) * perSecond;
    while (calls.length < due) calls.push(Promise.allSettled([act(calls.length)]));
    await sleep(1);
  }
  return (await Promise.all(calls)).flat().map(({ status, value, reason }) => {
    if (status === 'rejected') throw reason;
    return value;
  });
}

/** The 99th percentile of latency, in milliseconds, at a rate that a slow reply does not hold back. */
export async function tailLatency({ url }, { requests }, seconds) {
  const pool = new Pool(url, { connections: CONNECTIONS });
  const send = async (index) => {
    const { path, token } = requests[index % requests.length];
    const headers = { authorization: `Bearer ${token}` };
    const { statusCode, body } = await pool.request({ method: 'GET', path, headers });
    await body.dump();
    if (statusCode > 299) throw new VoidRound(`a request got ${statusCode}`);
  };
  try {
    await Promise.all(Array.from({ length: CONNECTIONS }, (_, index) => send(index)));
    return percentile(await atRate(FIXED_RATE, seconds, (index) => millisecondsOf(() => send(index))), 0.99);
  } finally {
    await pool.destroy();
  }
}
