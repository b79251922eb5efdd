/** Set on the documents that a gateway serves, so that one which is registered in Eureka never routes to itself. */
export const GATEWAY_MARK = 'x-dynamic-gateway';
