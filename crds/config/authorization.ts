import { z } from 'zod';
import { accessPattern } from '../fields.ts';
import { claimPath } from './identity.ts';

const names = z.array(z.string().min(1)).min(1);

const rule = z
  .strictObject({
    pattern: z
      .string()
      .regex(/^\//, 'must be a path pattern such as /admin/**')
      .describe('The gateway paths that the rule guards.'),
    methods: z
      .array(z.string().regex(/^[A-Z]+$/, 'must be an upper-case method such as POST'))
      .min(1)
      .optional()
      .describe('The methods that it guards. GET covers HEAD. Unset: all.'),
    except: z.array(accessPattern).optional().describe('Paths that it leaves alone, written like `publicPatterns`.'),
    roles: names.optional().describe('The token needs one of these roles.'),
    scopes: names.optional().describe('The token needs all of these scopes.'),
  })
  .refine(({ roles, scopes }) => roles ?? scopes, 'give roles, scopes or both')
  .meta({ not: { allOf: [{ not: { required: ['roles'] } }, { not: { required: ['scopes'] } }] } });
export type RuleSettings = z.infer<typeof rule>;

export const authorization = z.strictObject({
  rolesClaim: claimPath.default('roles').describe('The claim that holds the roles, such as `realm_access.roles`.'),
  scopesClaim: claimPath.optional().describe('The claim that holds the scopes. Unset: `scope`, or else `scp`.'),
  operationScopes: z.boolean().default(false).describe("Also requires the scopes in each operation's `security`."),
  rules: z
    .array(rule)
    .default([])
    .describe('A request must satisfy every rule that matches it, even on a public path.'),
});
