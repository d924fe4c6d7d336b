apiVersion: v1
kind: Service
metadata: {name: api-gateway}
spec:
  selector: {app: jamroute-gateway}
  ports: [{name: http, port: 8080}]
---
apiVersion: v1
kind: Service
metadata: {name: gateway}
spec:
  clusterIP: None  # so that Prometheus finds every pod
  selector: {app: jamroute-gateway}
  ports: [{name: http, port: 8080}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: gateway}
spec:
  replicas: 2
  selector:
    matchLabels: {app: jamroute-gateway}
  template:
    metadata:
      labels: {app: jamroute-gateway}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true}
      containers:
        - name: gateway
          image: jamroute:local
          args: [serve, --processes, "2"]
          envFrom: [configMapRef: {name: jamroute}, secretRef: {name: jamroute}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          resources:
            requests: {cpu: "1", memory: 800Mi}  # it holds the map
            limits: {memory: 3Gi}  # and compiles one when edits are saved
          ports: [{name: http, containerPort: 8080}]
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          lifecycle:
            preStop:  # until the Service has stopped sending it requests
              exec:
                command: [sleep, "5"]
