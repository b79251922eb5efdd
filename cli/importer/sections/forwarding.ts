import type { Draft } from '../draft.ts';

const PARTS = ['For', 'Proto', 'Host', 'Port', 'Prefix'];
const ANYTHING = String.raw`\.[*+]`;
const ANY_OCTET = String.raw`(?:\\d|\[0-9\])(?:[+*]|\{1,3\})`;

export function carryForwarding(draft: Draft): void {
  const trusted = draft.gateway('trusted-proxies');
  const networks = trusted && networksOf(trusted.text());
  if (networks) draft.set('trustedProxies', networks, trusted);
  else if (trusted)
    draft.leaveOut(trusted, 'no proxy is trusted. List the ranges in trustedProxies, such as 10.0.0.0/8.');

  const isOff = (key: string): boolean => draft.gateway(key)?.flag() === false;
  const headers = (holds: (part: string) => boolean): string[] =>
    PARTS.filter(holds).map((part) => `X-Forwarded-${part}`);
  const omit = [
    ...(isOff('forwarded.enabled') ? ['Forwarded'] : []),
    ...headers((part) => isOff(`x-forwarded.${part}-enabled`) || isOff('x-forwarded.enabled')),
  ];
  const replace = headers((part) => isOff(`x-forwarded.${part}-append`));
  if (omit.length > 0) draft.set('forwardedHeaders.omit', omit);
  if (replace.length > 0) draft.set('forwardedHeaders.replace', replace);
}

/** The ranges that a regular expression stands for, if it is a choice of addresses and of prefixes such as `10\.0\..*`. */
function networksOf(regex: string): string[] | undefined {
  const ranges = regex.split('|').map((choice) => rangesOf(choice.trim().replace(/^\^|\$$/g, '')));
  return ranges.every((range) => range !== undefined) ? ranges.flat() : undefined;
}

function rangesOf(choice: string): string[] | undefined {
  if (new RegExp(`^${ANYTHING}$`).test(choice)) return ['0.0.0.0/0', '::/0'];
  if (/^[\da-f]*:[\da-f:]*$/i.test(choice)) return [choice];
  const form = new RegExp(String.raw`^(\d+(?:\\?\.\d+){0,3})((?:\\\.(?:${ANYTHING}|${ANY_OCTET}))*)$`);
  const [, fixed, open] = form.exec(choice) ?? [];
  const octets = fixed?.split(/\\?\./) ?? [];
  if (octets.length === 4 && !open) return [octets.join('.')];
  const coversTheRest =
    open !== undefined && (/\.[*+]/.test(open) || octets.length + open.split('\\.').length - 1 === 4);
  return coversTheRest && octets.length < 4
    ? [`${[...octets, 0, 0, 0].slice(0, 4).join('.')}/${octets.length * 8}`]
    : undefined;
}
