import { CONFIG_SOURCE } from '../../crds/dynamic-route.ts';
import type { GatewayConfigSpec } from '../../crds/gateway-config.ts';
import type { RouteDefinition } from '../../crds/route-definition.ts';
import { messageOf } from '../../core/process/errors.ts';
import type { Task } from '../apply/task.ts';
import { sourceRoutes } from '../desired/routes.ts';
import type { Term } from '../term.ts';
import type { RouteSource } from './route-source.ts';

/** Keeps the DynamicRoutes of one source equal to what it last published. */
export class SourceReconciler {
  problems: readonly string[] = [];
  readonly task: Task;
  readonly #source: RouteSource;
  readonly #term: Term;
  #definitions: readonly RouteDefinition[] | undefined;
  #running: AbortController | undefined;

  constructor(source: RouteSource, term: Term) {
    this.#source = source;
    this.#term = term;
    this.task = term.task('routes', () => this.#reconcile());
  }

  /** Stops the source, and starts it again if there is a config. */
  restart(config: GatewayConfigSpec | undefined): void {
    this.#running?.abort();
    this.#definitions = undefined;
    if (config)
      void this.#start(config, AbortSignal.any([(this.#running = new AbortController()).signal, this.#term.signal]));
  }

  async #start(config: GatewayConfigSpec, signal: AbortSignal): Promise<void> {
    const report = (problems: readonly string[]): void => {
      if (signal.aborted) return;
      this.problems = problems.map((problem) => `${this.#source.name}: ${problem}`);
      this.#term.onProgress();
    };
    const publish = (definitions: readonly RouteDefinition[]): void => {
      if (signal.aborted) return;
      this.#definitions = definitions;
      this.task.trigger();
    };
    try {
      report([]);
      await this.#source.start({ config, publish, report }, signal);
    } catch (error) {
      report([messageOf(error)]);
    }
  }

  async #reconcile(): Promise<void> {
    const { name } = this.#source;
    const { groups, resources, builder } = this.#term;
    if (!this.#definitions || !builder) return;
    if (builder.table.settings.spec.suspend && name !== CONFIG_SOURCE) return;
    await groups.sync(name, sourceRoutes(name, this.#definitions, resources.configs.values()));
  }
}
