# Loads the generated city, unless a map is there. For a real map, run `jamroute map load` against Redis.
apiVersion: batch/v1
kind: Job
metadata: {name: loader}
spec:
  template:
    metadata:
      labels: {app: jamroute-loader}
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true}
      containers:
        - name: loader
          image: jamroute:local
          args: [map, load, --keep-edits, --keep-over-demo, demo]
          envFrom: [configMapRef: {name: jamroute}, secretRef: {name: jamroute}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          resources:
            requests: {cpu: 500m, memory: 400Mi}
            limits: {memory: 2Gi}
