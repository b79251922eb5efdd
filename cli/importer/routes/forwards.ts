import { expandStep } from '../../../core/routing/steps.ts';
import type { Draft } from '../draft.ts';
import { relaxed } from '../spring/property.ts';
import { compile, type ImportedRoute } from './definitions.ts';
import { unavailable, type StepReader } from './step-reader.ts';

const ADVICE = 'so it was presumably a Java controller. Add a route for that path.';

/** In Spring, `forward:` mostly leads to a controller within the gateway. Here only routes can answer it. */
export function checkForwards(routes: readonly ImportedRoute[], reader: StepReader, draft: Draft): ImportedRoute[] {
  // A controller comes before every route, so a route that takes every path proves nothing.
  const patterns = routes.flatMap(({ route }) => route.paths).filter(({ source }) => source !== '/**');
  const isRouted = (path: string): boolean =>
    path.includes('{') || patterns.some((pattern) => pattern.match(path.replace(/\?.*/, '').split('/').slice(1)));

  for (const { step, source } of reader.filters) {
    const uri = Object.entries(expandStep(step).args).find(([key]) => relaxed(key) === 'fallbackuri')?.[1];
    const path = typeof uri === 'string' ? /^forward:(\/.*)/.exec(uri)?.[1] : undefined;
    if (path === undefined || isRouted(path)) continue;
    draft.report.problem(source, `The fallback gives the standard 503: no route serves ${path}, ${ADVICE}`);
  }

  return routes.map((imported) => {
    const { definition, route, source } = imported;
    if (route.target.kind !== 'forward' || isRouted(route.target.path)) return imported;
    const message = `Route "${definition.id}" answers 503: no route serves ${route.target.path}, ${ADVICE}`;
    draft.report.problem(source.at('uri'), message);
    const blocked = {
      ...definition,
      filters: [unavailable('no route serves its forward'), ...(definition.filters ?? [])],
    };
    return { definition: blocked, route: compile(blocked, draft), source };
  });
}
