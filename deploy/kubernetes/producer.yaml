# For a real feed, put JAMROUTE_FEED in the secret, and make the args [feed, --every, "60"].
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
      containers:
        - name: producer
          image: jamroute:local
          args: [simulate]
          envFrom: [configMapRef: {name: jamroute}, secretRef: {name: jamroute}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          resources:
            requests: {cpu: 100m, memory: 400Mi}
            limits: {memory: 1Gi}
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
