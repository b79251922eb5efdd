import type { Command } from 'commander';
import { createLog } from '../../core/process/log.ts';
import { aborted, shutdownSignal } from '../../core/process/shutdown.ts';
import { MemoryStore } from '../../core/store/memory-store.ts';
import { startShop } from '../demo/shop.ts';
import { giveTour } from '../demo/tour.ts';
import { serveStandalone, standaloneCommand, type StandaloneFlags } from './run.ts';

export function demoCommand(): Command {
  const command = standaloneCommand(
    'demo',
    'run the gateway with a small registry and sample services, and show it at work',
  );
  // The tour is what the demo has to say.
  command.setOptionValueWithSource('logLevel', 'error', 'default');
  return command.action(async (flags: StandaloneFlags) => {
    const shutdown = shutdownSignal();
    const store = new MemoryStore();
    const shop = await startShop();
    for (const resource of shop.resources) await store.apply(resource);
    const served = await serveStandalone(store, createLog(flags), flags);

    const host = ['0.0.0.0', '::', undefined].includes(flags.host) ? '127.0.0.1' : flags.host;
    const urlOf = (port = 0): string => `http://${host?.includes(':') ? `[${host}]` : (host ?? '')}:${port}`;
    const tour = giveTour({ shop, gateway: urlOf(served.port), admin: urlOf(served.adminPort) }, shutdown);
    await tour.catch((error: unknown) => {
      if (!shutdown.aborted) throw error;
    });
    await aborted(shutdown);
    await served.stop();
    await shop.stop();
  });
}
