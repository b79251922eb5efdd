// Gives no route to operations that their OpenAPI document marks as deprecated.
import { definePlugin } from 'dynamic-gateway';

export default definePlugin({
  name: 'no-deprecated',
  endpointSieves: [({ definition }) => definition.deprecated !== true],
});
