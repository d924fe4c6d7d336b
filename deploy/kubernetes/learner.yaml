# One is enough: a second would only stand by.
apiVersion: v1
kind: Service
metadata: {name: learner}
spec:
  clusterIP: None  # so that Prometheus finds every pod
  selector: {app: jamroute-learner}
  ports: [{name: metrics, port: 9810}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: learner}
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: jamroute-learner}
  template:
    metadata:
      labels: {app: jamroute-learner}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true}
      containers:
        - name: learner
          image: jamroute:local
          args: [speeds, follow]
          envFrom: [configMapRef: {name: jamroute}, secretRef: {name: jamroute}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          resources:
            requests: {cpu: 100m, memory: 600Mi}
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
