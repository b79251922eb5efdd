import { corsPolicy } from '../../../crds/config/cors.ts';
import type { Draft, Fields } from '../draft.ts';
import type { Setting } from '../spring/setting.ts';

export function carryCors(draft: Draft): void {
  // Preflights are always answered here.
  draft.gateway('globalcors.add-to-simple-url-handler-mapping')?.dismiss();
  const policies: Fields[] = [];
  const add = (policy: Fields, source: Setting): boolean =>
    draft.set('cors', [...policies, policy], source) && policies.push(policy) > 0;

  for (const source of draft.gateway('globalcors.cors-configurations')?.members() ?? []) {
    const path = String(source.name);
    if (add({ path, ...policyOf(source) }, source) || !path.startsWith('/')) continue;
    // A policy that allows nothing, so that a laxer one further down does not take over.
    if (draft.setKnown('cors', [...policies, { path }], source)) policies.push({ path });
  }
}

function policyOf(source: Setting): Fields {
  const entries = Object.keys(corsPolicy.shape).flatMap((field) => {
    const setting = source.at(field);
    return setting ? [[field, valueOf(field, setting)] as const] : [];
  });
  return Object.fromEntries(entries);
}

function valueOf(field: string, setting: Setting): unknown {
  if (field === 'maxAge') return setting.number();
  if (/^allow[A-Z]/.test(field)) return setting.flag();
  // The commas in `http://host:[80,443]` part no items.
  return setting
    .texts()
    .join(',')
    .split(/,(?![^[]*\])/)
    .map((item) => item.trim());
}
