# helm upgrade gateway charts/dynamic-gateway --reset-then-reuse-values --values examples/cluster/production-values.yaml
secretNames: [jwt, api-tls]
# kubectl create configmap plugins --from-file=examples/plugins/tenant.ts
plugins:
  - { configMap: plugins, file: tenant.ts }
proxy:
  extraArgs: [--access-log]
ingress:
  enabled: true
  hosts: [api.example.com]
networkPolicy:
  enabled: true
  adminFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
dashboard:
  enabled: true
