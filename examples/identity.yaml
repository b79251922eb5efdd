# Apps learn who is calling from headers and query parameters. See docs/access.md.
apiVersion: dynamicgateway.io/v1alpha1
kind: GatewayConfig
metadata:
  name: main
spec:
  eureka:
    urls: [http://localhost:8761/eureka]
  publicPatterns: [GET /catalog/**]
  jwt:
    issuers:
      - hmacSecretRef: { name: jwt, key: secret }
  identity:
    headers:
      X-User-Id: sub
      X-User-Roles: roles
    queryParameters:
      principal: sub
      roles: roles
---
apiVersion: v1
kind: Secret
metadata:
  name: jwt
stringData:
  secret: replace this with 32 random bytes or more
