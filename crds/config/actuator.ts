import { z } from 'zod';

export const actuator = z.strictObject({
  writeRoles: z
    .array(z.string().min(1))
    .default([])
    .describe('A token with one of these roles may add and delete routes. With none, nobody may.'),
});
