# Everything needs a token, but for logging in and reading the catalog. See docs/access.md.
apiVersion: dynamicgateway.io/v1alpha1
kind: GatewayConfig
metadata:
  name: main
spec:
  eureka:
    urls: [http://localhost:8761/eureka]
  publicPatterns: [POST /login, GET /catalog/**]
  jwt:
    issuers:
      - issuer: shop-login
        audiences: [shop]
        hmacSecretRef: { name: jwt, key: secret }
---
apiVersion: v1
kind: Secret
metadata:
  name: jwt
stringData:
  secret: replace this with 32 random bytes or more
