{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $ownPods := dict "podSelector" (dict "matchLabels" (include "dynamic-gateway.selector" . | fromYaml)) }}
{{- range $component := list "proxy" "operator" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "dynamic-gateway.metadata" (list $ $component) }}
spec:
  podSelector:
    matchLabels:
      {{- include "dynamic-gateway.podSelector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: admin }]
      from: {{ append $policy.adminFrom $ownPods | toJson }}
    {{- if eq $component "proxy" }}
    - ports: [{ port: http }, { port: https }]
      {{- with $policy.requestsFrom }}
      from: {{ append . $ownPods | toJson }}
      {{- end }}
    {{- end }}
{{- end }}
{{- end }}
