import { POLL_INTERVAL } from './control-plane.ts';
import { FIXED_RATE } from './load.ts';
import { median } from './statistics.ts';
import { CHANGES_PER_SECOND, FEW_ROUTES } from './traffic.ts';

export function figure(value) {
  if (!Number.isFinite(value)) return '–';
  return value.toLocaleString('en-US', value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

export function caseLabels({ manyRoutes }) {
  const [few, many] = [FEW_ROUTES, manyRoutes].map((count) => `${figure(count)} routes`);
  return {
    ours: `Dynamic Gateway, JWT, ${few}`,
    oursMany: `Dynamic Gateway, JWT, ${many}`,
    spring: `Spring Cloud Gateway, JWT, ${few}`,
    springMany: `Spring Cloud Gateway, JWT, ${many}`,
    traefik: `Traefik, no JWT, ${few}`,
    express: 'express + http-proxy, no JWT, no routes',
    nginx: `nginx, no JWT, ${few}`,
    validating: 'Dynamic Gateway, validation enforced',
    newTokens: 'Dynamic Gateway, every token new',
    upload: 'Dynamic Gateway, 16 KiB POST',
    download: 'Dynamic Gateway, 1 MiB download',
    changing: `Dynamic Gateway, ${many}, ${CHANGES_PER_SECOND} changes a second`,
  };
}

function markdownTable(header, rows) {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** One row for each key of `results`, and one column for each field of `columns`. */
function resultTable(corner, results, labelOf, columns) {
  const row = ([key, result]) => [labelOf(key), ...Object.keys(columns).map((field) => figure(result[field]))];
  return results && markdownTable([corner, ...Object.values(columns)], Object.entries(results).map(row));
}

/** Compared within each round, because two medians may come from rounds in which the machine ran at different speeds. */
function speed(a, b) {
  return a && b && median(a.rounds.map(({ perSecond }, round) => perSecond / b.rounds[round].perSecond));
}

/** A target whose figures were not measured in this run is left out. */
function targets({ traffic = {}, controlPlane = {}, table = {} }, plan) {
  const { ours, oursMany, spring, springMany, traefik, express } = traffic;
  const many = figure(plan.manyRoutes);
  const cluster = controlPlane[plan.manyRoutes] ?? {};
  const rows = [
    [`Throughput against Spring Cloud Gateway, both with JWT`, speed(ours, spring), '≥', 2, '×'],
    [`The same at ${many} routes`, speed(oursMany, springMany), '≥', 20, '×'],
    ['With JWT, against Traefik without', speed(ours, traefik), '≥', 1, '×'],
    ['With JWT, against bare express + http-proxy', speed(ours, express), '≥', 1.8, '×'],
    [`${many} routes against ${FEW_ROUTES}`, speed(oursMany, ours), '≥', 0.9, '×'],
    [
      `One table change at ${many} routes against 100`,
      table[plan.manyRoutes]?.change / table[100]?.change,
      '≤',
      3,
      '×',
    ],
    [`Peak memory at ${many} routes`, oursMany?.memory, '≤', 300, ' MiB'],
    ["The same against Spring Cloud Gateway's", oursMany?.memory / springMany?.memory, '≤', 0.5, '×'],
    ['Route accepted → first 200, p50', cluster.acceptedP50, '≤', 25, ' ms'],
    ['Route accepted → first 200, p99', cluster.acceptedP99, '≤', 100, ' ms'],
    ['App listed → its routes served, beyond one poll interval', cluster.appJoins - POLL_INTERVAL, '≤', 1000, ' ms'],
    ['Empty cluster → all served, against bare applies', cluster.fromEmpty / cluster.bareApplies, '≤', 1.5, '×'],
    ['Proxy start → ready', cluster.proxyStart, '≤', 2 * cluster.bareList + 1000, ' ms'],
  ];
  const row = ([measure, value, relation, target, unit]) => {
    const met = relation === '≥' ? value >= target : value <= target;
    return [measure, figure(value) + unit, `${relation} ${figure(target)}${unit}`, met ? 'yes' : '**no**'];
  };
  return markdownTable(
    ['Measure', 'Measured', 'Target', 'Met'],
    rows.filter(([, value]) => Number.isFinite(value)).map(row),
  );
}

export function report(results, plan) {
  const size = (count) => figure(Number(count));
  const tables = [
    targets(results, plan),
    resultTable('Gateway', results.traffic, (key) => caseLabels(plan)[key], {
      perSecond: 'Requests/s',
      cpu: 'CPU µs/request',
      p99: `p99 ms at ${figure(FIXED_RATE)}/s`,
      memory: 'Peak MiB',
    }),
    resultTable('Routes', results.controlPlane, size, {
      bareApplies: 'Bare applies ms',
      fromEmpty: 'Empty → served ms',
      acceptedP50: 'Accepted → 200, p50 ms',
      acceptedP99: 'p99 ms',
      appJoins: 'Listed → served ms',
      bareList: 'Bare list ms',
      proxyStart: 'Proxy start ms',
      operatorMemory: 'Operator MiB',
    }),
    resultTable('Routes', results.table, size, {
      build: 'Build ms',
      memory: 'Heap MiB',
      change: 'One change µs',
      lookup: 'One lookup µs',
    }),
  ];
  return tables.filter(Boolean).join('\n\n');
}
