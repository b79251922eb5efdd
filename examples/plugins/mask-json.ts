// A filter that hides fields of JSON replies, at any depth:
//
//   filters: ['MaskJson=cardNumber, iban']
import { defineFilter, definePlugin, listOf, modifyResponseBody, text, z } from 'dynamic-gateway';

const maskJson = defineFilter({
  name: 'MaskJson',
  summary: 'Replaces the values of these fields with asterisks.',
  args: z.object({ fields: listOf(text) }),
  shortcut: ['fields'],
  gather: true,
  create: ({ fields }) =>
    modifyResponseBody((body, _exchange, reply) => {
      const isJson = /[/+]json\b/i.test(reply?.headers.get('content-type') ?? '');
      if (!isJson || body.length === 0) return undefined;
      const value: unknown = JSON.parse(body.toString());
      return JSON.stringify(value, (field, member: unknown) => (fields.includes(field) ? '***' : member));
    }),
});

export default definePlugin({ name: 'mask-json', filters: [maskJson] });
