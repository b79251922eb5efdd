import { circuitBreakers } from '../../../crds/config/circuit-breakers.ts';
import type { Draft } from '../draft.ts';
import { durationOf } from '../durations.ts';
import type { Setting } from '../spring/setting.ts';

const FIELDS = Object.keys(circuitBreakers.valueType.shape).filter((field) => field !== 'timeout');
/** These change nothing that a client could see. */
const INERT = [
  'register-health-indicator',
  'allow-health-indicator-to-fail',
  'event-consumer-buffer-size',
  'automatic-transition-from-open-to-half-open-enabled',
  'writable-stack-trace-enabled',
  'cancel-running-future',
];

export function carryBreakers(draft: Draft): void {
  const modules = [
    { module: 'circuitbreaker', fields: FIELDS.map((field) => [field, field]) },
    { module: 'timelimiter', fields: [['timeout', 'timeout-duration']] },
  ];
  for (const { module, fields } of modules) {
    const configs = draft.root.at(`resilience4j.${module}.configs`);
    const instances = draft.root.at(`resilience4j.${module}.instances`);
    // Spring Cloud looks a breaker's name up among both.
    for (const entry of [...(configs?.members() ?? []), ...(instances?.members() ?? [])]) {
      const lineage = lineageOf(entry, configs);
      for (const key of INERT) entry.at(key)?.dismiss();
      for (const [field = '', key = ''] of fields) {
        const source = lineage.map((config) => config.at(key)).find(Boolean);
        draft.carry(['circuitBreakers', String(entry.name), field], source, (setting) => valueOf(field, setting));
      }
    }
  }
}

/** The entry, then its base configs. */
function lineageOf(entry: Setting, configs: Setting | undefined): Setting[] {
  const lineage = new Set([entry]);
  for (const config of lineage) {
    const name = config.at('base-config')?.text();
    const base = name === undefined ? undefined : configs?.at(name);
    if (base) lineage.add(base);
  }
  return [...lineage];
}

function valueOf(field: string, setting: Setting): unknown {
  if (/duration|timeout/i.test(field)) return durationOf(setting);
  return field === 'slidingWindowType' ? setting.text().toUpperCase().replace('-', '_') : setting.number();
}
