// What a RouteLocator bean does in Spring.
import { definePlugin, route } from 'dynamic-gateway';

const regions = ['eu', 'us'].map((region) =>
  route(`orders-${region}`)
    .host(`${region}.example.com`)
    .and()
    .path('/orders/**')
    .filters((f) => f.stripPrefix(1).addRequestHeader('X-Region', region))
    .uri('lb://ORDERS'),
);

const moved = route('moved')
  .path('/shop/**')
  .or()
  .host('shop.example.com')
  .filters((f) => f.redirect(301, 'https://www.example.com/'))
  .uri('no://op');

export default definePlugin({ name: 'routes-in-code', routes: [...regions, moved] });
