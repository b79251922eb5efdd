# Tenant and RequireHeader come from examples/plugins/tenant.ts.
apiVersion: dynamicgateway.io/v1alpha1
kind: DynamicRoute
metadata:
  name: tenant
spec:
  uri: lb://ITEMS
  predicates: [Path=/t/**, Tenant=acme]
  filters: ['RequireHeader=X-Order-Id, 422', StripPrefix=1]
