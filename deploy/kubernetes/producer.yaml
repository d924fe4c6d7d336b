# For real feeds, put feeds.toml in the ConfigMap `feeds` and their keys in the secret `feed-keys`, and make the args
# [feed, --config, /etc/jamroute/feeds.toml].
apiVersion: v1
kind: Service
metadata: {name: producer}
spec:
  clusterIP: None  # so that Prometheus finds every pod
  selector: {app: jamroute-producer}
  ports: [{name: metrics, port: 9810}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: producer}
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: jamroute-producer}
  template:
    metadata:
      labels: {app: jamroute-producer}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true}
      volumes: [{name: feeds, configMap: {name: feeds, optional: true}}]
      containers:
        - name: producer
          image: jamroute:local
          args: [simulate]
          envFrom:
            - configMapRef: {name: jamroute}
            - secretRef: {name: jamroute}
            - secretRef: {name: feed-keys, optional: true}
          volumeMounts: [{name: feeds, mountPath: /etc/jamroute, readOnly: true}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          resources:
            requests: {cpu: 100m, memory: 400Mi}
            limits: {memory: 2Gi}
          ports: [{name: metrics, containerPort: 9810}]
          startupProbe:
            httpGet: {path: /metrics, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 5
