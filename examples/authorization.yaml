# Roles and scopes, from a token in the form that Keycloak gives it. See docs/access.md.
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
  authorization:
    rolesClaim: realm_access.roles
    operationScopes: true
    rules:
      - pattern: /admin/**
        except: [GET /admin/reports]
        roles: [admin]
      - pattern: /admin/reports
        roles: [admin, auditor]
      - pattern: /catalog/**
        methods: [POST, PUT, DELETE]
        scopes: ['catalog:write']
---
apiVersion: v1
kind: Secret
metadata:
  name: jwt
stringData:
  secret: replace this with 32 random bytes or more
