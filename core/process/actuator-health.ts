import { Router } from 'express';

/** Spring Boot's `/actuator/health`, so that probes and monitors that were set up for it keep working. */
export function actuatorHealth(isReady: () => boolean): Router {
  const readiness = (): [code: number, status: string] => (isReady() ? [200, 'UP'] : [503, 'OUT_OF_SERVICE']);
  return Router()
    .get('/actuator/health', (_request, response) => {
      const [code, status] = readiness();
      response.status(code).json({ status, groups: ['liveness', 'readiness'] });
    })
    .get('/actuator/health/readiness', (_request, response) => {
      const [code, status] = readiness();
      response.status(code).json({ status });
    })
    .get('/actuator/health/liveness', (_request, response) => response.json({ status: 'UP' }));
}
