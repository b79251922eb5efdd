apiVersion: dynamicgateway.io/v1alpha1
kind: DynamicRoute
metadata:
  name: legacy
spec:
  uri: lb://ORDERS
  predicates: [Path=/legacy/**]
  filters: [StripPrefix=1]
