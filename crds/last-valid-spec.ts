import { z } from 'zod';
import type { GatewayConfig, GatewayConfigSpec } from './gateway-config.ts';

const PASSWORD = /(\/\/[^:/]*):[^/]*@/g;
const withEurekaUrls = z.looseObject({ eureka: z.looseObject({ urls: z.array(z.string()) }) });

/** A spec as status keeps it: with no password in a registry's URL. */
export function toLastValidSpec(spec: GatewayConfigSpec): GatewayConfigSpec {
  return spec.eureka ? { ...spec, eureka: { ...spec.eureka, urls: spec.eureka.urls.map(masked) } } : spec;
}

/** The spec that status has kept, with the passwords that the current one has for the same URLs. */
export function lastValidSpecOf({ spec, status }: GatewayConfig): unknown {
  const kept = withEurekaUrls.safeParse(status?.lastValidSpec).data;
  if (!kept) return status?.lastValidSpec;
  const current = withEurekaUrls.safeParse(spec).data?.eureka.urls;
  const urls = kept.eureka.urls.map((url) => current?.find((other) => masked(other) === url) ?? url);
  return { ...kept, eureka: { ...kept.eureka, urls } };
}

function masked(url: string): string {
  return url.replace(PASSWORD, '$1:***@');
}
