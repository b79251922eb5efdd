import { z } from 'zod';
import { dataSize } from '../argument-types.ts';
import { defineFilter } from '../catalog.ts';
import { GatewayError } from '../gateway-error.ts';
import { RequestBody } from '../request-body.ts';

export const requestSize = defineFilter({
  name: 'RequestSize',
  summary: 'Answers 413 to a request whose body is too large.',
  args: z.object({ maxSize: dataSize.pipe(z.number().min(1)).prefault(5_000_000).describe('The largest body.') }),
  shortcut: ['maxSize'],
  create: ({ maxSize }) => ({
    request({ request }) {
      const { body } = request;
      if (!body) return undefined;
      if (body.length === undefined) request.body = new RequestBody(upTo(maxSize, body));
      else if (body.length > maxSize) throw tooLarge(body.length, maxSize);
      return undefined;
    },
  }),
});

/** A chunked body shows its size only on the way. The app gets no byte beyond the limit, and never the end. */
async function* upTo(maxSize: number, body: RequestBody): AsyncGenerator<Buffer> {
  const content = body.content();
  let size = 0;
  for await (const chunk of Buffer.isBuffer(content) ? [content] : content) {
    size += chunk.length;
    if (size > maxSize) throw tooLarge(size, maxSize);
    yield chunk;
  }
}

/** Clients of Spring may read the header, so it has Spring's name and wording. */
function tooLarge(size: number, maxSize: number): GatewayError {
  const sizes = `Request size is ${readable(size)} where permissible limit is ${readable(maxSize)}`;
  return new GatewayError(
    413,
    'body_too_large',
    `The request body is over the limit of ${maxSize} bytes (RequestSize)`,
    {
      headers: { errorMessage: `Request size is larger than permissible limit. ${sizes}` },
    },
  );
}

function readable(bytes: number): string {
  const power = Math.floor(Math.log10(bytes) / 3);
  return power < 1 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGTPE'.charAt(power - 1)}B`;
}
