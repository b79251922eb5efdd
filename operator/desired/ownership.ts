import { compareText, type OwnerReference, type Resource } from '../../crds/resource.ts';

/** References that make the cluster delete a resource once all of these are gone. */
export function ownedBy(owners: Iterable<Resource>): OwnerReference[] {
  return [...owners]
    .filter(({ metadata }) => !metadata.deletionTimestamp)
    .map(({ apiVersion, kind, metadata: { name, uid = '' } }) => ({ apiVersion, kind, name, uid }))
    .sort((a, b) => compareText(a.name, b.name));
}
