apiVersion: dynamicgateway.io/v1alpha1
kind: GatewayConfig
metadata:
  name: main
spec:
  eureka:
    urls: [http://eureka:8761/eureka]
  versionPrefix: /api/v1
  ignoredPatterns: [/actuator/**, /internal/**]
  jwt:
    issuers:
      - hmacSecretRef: { name: jwt, key: secret }
