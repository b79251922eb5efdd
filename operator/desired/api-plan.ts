import type { Revision } from '../../crds/discovered-app.ts';
import type { Endpoint } from '../../crds/dynamic-route.ts';
import { announcement } from '../../core/routing/table/announced-operations.ts';
import { isIgnored } from '../../core/routing/table/endpoint-route.ts';
import type { Settings } from '../../core/routing/table/settings.ts';
import type { ApiRevision } from '../documents/api-revision.ts';

/** The routes that an app should have, given the revisions that its instances serve. */
export interface ApiPlan {
  readonly endpoints: readonly Endpoint[];
  readonly revisions: Revision[];
  readonly operations: string | undefined;
  readonly contextPath: string | undefined;
  readonly skipped: readonly string[];
}

export const NO_API: ApiPlan = {
  endpoints: [],
  revisions: [],
  operations: undefined,
  contextPath: undefined,
  skipped: [],
};

/** The union of the revisions, given newest first. Where they define an operation differently, the newest counts. */
export function planApi(revisions: readonly ApiRevision[], settings: Settings): ApiPlan {
  const union = new Map(revisions.toReversed().flatMap(({ endpoints }) => [...endpoints]));
  return {
    endpoints: [...union.values()].filter((endpoint) => !isIgnored(endpoint, settings)),
    revisions: revisions.map(({ id, parts, endpoints }) => {
      const lacks = [...union.keys()].filter((key) => !endpoints.has(key));
      return { id, parts, lacks: lacks.length > 0 ? lacks.sort() : undefined };
    }),
    operations: announcement(union.keys()),
    contextPath: revisions[0]?.contextPath,
    skipped: [...new Set(revisions.flatMap(({ skipped }) => skipped))],
  };
}
