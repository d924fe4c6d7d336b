apiVersion: v1
kind: ConfigMap
metadata: {name: jamroute}
data:
  JAMROUTE_HOST: 0.0.0.0
  JAMROUTE_LOG_FORMAT: json
  JAMROUTE_METRICS_HOST: 0.0.0.0
  JAMROUTE_METRICS_PORT: "9810"
