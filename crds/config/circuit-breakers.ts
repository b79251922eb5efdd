import { z } from 'zod';
import { duration, durationOrNone } from '../duration.ts';

const percent = z.number().min(1).max(100);

// No field has a schema default, or an entry could not inherit from the one named `default`.
const circuitBreaker = z.strictObject({
  failureRateThreshold: percent.optional().describe('Opens when this percentage of calls fails. Unset: 50.'),
  slowCallRateThreshold: percent.optional().describe('Opens when this percentage of calls is slow. Unset: 100.'),
  slowCallDurationThreshold: duration.optional().describe('A call that takes longer is slow. Unset: 60s.'),
  slidingWindowType: z
    .enum(['COUNT_BASED', 'TIME_BASED'])
    .optional()
    .describe('Whether the window is measured in calls or in seconds. Unset: COUNT_BASED.'),
  slidingWindowSize: z.int().min(1).max(100_000).optional().describe('Calls or seconds that are judged. Unset: 100.'),
  minimumNumberOfCalls: z.int().min(1).optional().describe('With fewer in the window it stays closed. Unset: 100.'),
  waitDurationInOpenState: duration.optional().describe('How long it stays open before trial calls. Unset: 60s.'),
  permittedNumberOfCallsInHalfOpenState: z
    .int()
    .min(1)
    .max(100_000)
    .optional()
    .describe('Trial calls that decide whether it closes. Unset: 10.'),
  timeout: durationOrNone
    .optional()
    .describe("Limits all that the filter wraps, retries included, like Resilience4j's TimeLimiter. Unset: none."),
});
export type CircuitBreakerSettings = z.infer<typeof circuitBreaker>;

export const circuitBreakers = z.record(z.string(), circuitBreaker);
