import { z } from 'zod';

export const portal = z.strictObject({
  enabled: z.boolean().default(true).describe('Serves `/swagger-ui`, `/doc/{app}` and `/v3/api-docs`.'),
});
