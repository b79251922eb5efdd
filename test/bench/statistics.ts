export function percentile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.ceil(sorted.length * share) - 1];
}

export const median = (values) => percentile(values, 0.5);

/** From records with the same fields, one with the median of each. A field that some record lacks is left out. */
export function medians(records) {
  const fields = Object.keys(records[0]).filter((field) => records.every((record) => record[field] !== undefined));
  return Object.fromEntries(fields.map((field) => [field, median(records.map((record) => record[field]))]));
}

/** From rounds, each of which has a record for every key, the medians for every key. */
export function mediansByKey(rounds) {
  return Object.fromEntries(Object.keys(rounds[0]).map((key) => [key, medians(rounds.map((round) => round[key]))]));
}

export async function millisecondsOf(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** One round's figures, for the progress log. */
export const brief = (record) => JSON.stringify(record, (_, value) => value?.toFixed?.(1) ?? value);
