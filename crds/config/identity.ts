import { z } from 'zod';

export const claimPath = z.string().min(1);

const HEADER_NAME = /^[A-Za-z][-A-Za-z0-9_]*$/;
const PARAMETER_NAME = /^[A-Za-z][-A-Za-z0-9_.]*$/;
const RESERVED_HEADER = /^(host|authorization|connection|upgrade|expect|te|trailer|transfer-encoding|content-.*)$/i;

function claimsByName(faultOf: (name: string) => string | undefined): z.ZodRecord<z.ZodString, z.ZodString> {
  return z.record(z.string(), claimPath).check(({ value, issues }) => {
    for (const name of Object.keys(value)) {
      const message = faultOf(name);
      if (message) issues.push({ code: 'custom', input: name, path: [name], message });
    }
  });
}

export const identity = z.strictObject({
  headers: claimsByName((name) => {
    if (!HEADER_NAME.test(name)) return 'must be a header name such as X-User-Id';
    return RESERVED_HEADER.test(name) ? 'is a header that HTTP or authentication needs' : undefined;
  })
    .optional()
    .describe('Header name to claim, such as `X-User-Id: sub`. What a client sends under these names is removed.'),
  queryParameters: claimsByName((name) =>
    PARAMETER_NAME.test(name) ? undefined : 'must be a parameter name such as principal',
  )
    .optional()
    .describe(
      'Parameter name to claim, such as `principal: sub`, for operations that declare the parameter. ' +
        'What a client sends under these names is removed.',
    ),
});
export type IdentitySettings = z.infer<typeof identity>;
