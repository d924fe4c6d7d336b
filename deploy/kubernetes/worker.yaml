apiVersion: v1
kind: Service
metadata: {name: worker}
spec:
  clusterIP: None  # so that Prometheus finds every pod
  selector: {app: jamroute-worker}
  ports: [{name: metrics, port: 9810}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: worker}
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  selector:
    matchLabels: {app: jamroute-worker}
  template:
    metadata:
      labels: {app: jamroute-worker}
    spec:
      terminationGracePeriodSeconds: 30  # on SIGTERM it finishes the job in hand, and hands back the rest
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true}
      containers:
        - name: worker
          image: jamroute:local
          args: [worker]
          envFrom: [configMapRef: {name: jamroute}, secretRef: {name: jamroute}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          resources:
            requests: {cpu: "1", memory: 600Mi}
            limits: {memory: 3584Mi}  # a heavy job may take 2 GB more than the worker
          ports: [{name: metrics, containerPort: 9810}]
          startupProbe:
            httpGet: {path: /metrics, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
---
# Needs an adapter that offers max(jamroute_queue_depth) as an external metric. Every worker reports the whole queue.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: worker}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: worker}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: External
      external:
        metric: {name: jamroute_queue_depth}
        target: {type: AverageValue, averageValue: "20"}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: worker}
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: jamroute-worker}
