import { discoveredAppDefinition } from './discovered-app.ts';
import { dynamicRouteDefinition } from './dynamic-route.ts';
import { gatewayConfigDefinition } from './gateway-config.ts';

export const definitions = [gatewayConfigDefinition, dynamicRouteDefinition, discoveredAppDefinition];
