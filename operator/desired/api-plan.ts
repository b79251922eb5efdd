import type { Revision } from '../../crds/discovered-app.ts';
import type { Endpoint } from '../../crds/dynamic-route.ts';
import { isIgnored } from '../../core/routing/table/endpoint-route.ts';
import type { Settings } from '../../core/routing/table/settings.ts';
import type { ApiRevision } from '../documents/api-revision.ts';

/** The routes that an app should have, given the revisions that its instances serve. */
export interface ApiPlan {
  readonly endpoints: readonly Endpoint[];
  readonly revisions: Revision[];
  readonly contextPath: string | undefined;
  readonly skipped: readonly string[];
}

export const NO_API: ApiPlan = { endpoints: [], revisions: [], contextPath: undefined, skipped: [] };

/** The union of the revisions, given newest first. Where they define an operation differently, the newest counts. */
export function planApi(revisions: readonly ApiRevision[], settings: Settings): ApiPlan {
  const union = new Map(revisions.toReversed().flatMap(({ endpoints }) => [...endpoints]));
  const routed = [...union].filter(([, endpoint]) => !isIgnored(endpoint, settings));
  return {
    endpoints: routed.map(([, endpoint]) => endpoint),
    revisions: revisions.map(({ id, parts, endpoints }) => {
      const lacks = routed.map(([key]) => key).filter((key) => !endpoints.has(key));
      return { id, parts, lacks: lacks.length > 0 ? lacks.sort() : undefined };
    }),
    contextPath: revisions[0]?.contextPath,
    skipped: [...new Set(revisions.flatMap(({ skipped }) => skipped))],
  };
}
