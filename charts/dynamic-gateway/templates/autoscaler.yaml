{{- if .Values.proxy.autoscaling.enabled }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "dynamic-gateway.metadata" (list . "proxy") }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ include "dynamic-gateway.name" . }}-proxy }
  minReplicas: {{ .Values.proxy.replicas }}
  maxReplicas: {{ .Values.proxy.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: AverageValue, averageValue: {{ quote .Values.proxy.autoscaling.targetCpu }} }
{{- end }}
