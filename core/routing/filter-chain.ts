import type { Filter } from './catalog.ts';
import type { Handler } from './exchange.ts';

const send: Handler = (exchange) => exchange.runtime.send(exchange);

/** Joins filters into one handler, once per route load. The first filter sees the request first and the reply last. */
export function chain(filters: readonly Filter[]): Handler {
  return filters.reduceRight(wrap, send);
}

function wrap(next: Handler, { request, response, around }: Filter): Handler {
  const inner: Handler = around ? (exchange) => around(exchange, next) : next;
  const withResponse: Handler = response
    ? (exchange) =>
        inner(exchange).then((reply) => {
          response(exchange, reply);
          return reply;
        })
    : inner;
  if (!request) return withResponse;
  return (exchange) => {
    const reply = request(exchange);
    return reply ? Promise.resolve(reply) : withResponse(exchange);
  };
}
