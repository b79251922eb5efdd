import { defined, type Draft } from '../draft.ts';
import { durationOf, limitOf } from '../durations.ts';
import type { Setting } from '../spring/setting.ts';

/** Spring waits for ever unless told otherwise, and the gateway's own defaults would cut slow calls short. */
export function carryTimeouts(draft: Draft): void {
  draft.set('timeout', 'none');
  draft.carry('timeout', draft.gateway('httpclient.response-timeout'), limitOf);
  draft.carry('upstream.connectTimeout', draft.gateway('httpclient.connect-timeout'), durationOf);
  draft.set('upstream.idleTimeout', 'none');
}

export function carryLimits(draft: Draft): void {
  const first = (...keys: string[]): Setting | undefined => keys.map((key) => draft.root.at(key)).find(Boolean);
  const sizeOf = (setting: Setting): string => setting.text().toUpperCase().replace(/\s/g, '').replace(/^\d+$/, '$&B');
  draft.carry(
    'limits.requestHeaders',
    first('server.max-http-request-header-size', 'server.max-http-header-size'),
    sizeOf,
  );
  draft.carry(
    'limits.bufferedBody',
    first('spring.http.codecs.max-in-memory-size', 'spring.codec.max-in-memory-size'),
    sizeOf,
  );
}

export function carryApiVersioning(draft: Draft): void {
  draft.carry(
    'apiVersioning',
    draft.root.at('spring.webflux.apiversion') ?? draft.root.at('spring.mvc.apiversion'),
    (source) => {
      const parameters = source.at('use.media-type-parameter')?.members();
      return defined({
        header: source.at('use.header')?.text(),
        queryParameter: source.at('use.query-parameter')?.text(),
        mediaTypeParameters: parameters && Object.fromEntries(parameters.map((one) => [one.name, one.text()])),
        pathSegment: source.at('use.path-segment')?.number(),
        default: source.at('default')?.text(),
        required: source.at('required')?.flag(),
      });
    },
  );
}
