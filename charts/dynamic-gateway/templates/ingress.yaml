{{- $ingress := .Values.ingress }}
{{- if $ingress.enabled }}
{{- if not .Values.service.httpPort }}{{ fail "ingress.enabled needs service.httpPort" }}{{ end }}
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "dynamic-gateway.metadata" (list . "") }}
  {{- with $ingress.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tls }}
  tls:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  rules:
    {{- range $ingress.hosts | default (list "") }}
    - http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: {{ include "dynamic-gateway.name" $ | quote }}, port: { name: http } }
      {{- with . }}
      host: {{ quote . }}
      {{- end }}
    {{- end }}
{{- end }}
