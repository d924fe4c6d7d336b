# Loads the generated city. For a real map, leave this out and run `jamroute map load` against Redis.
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
          args: [map, load, --keep-edits, demo]
          envFrom: [configMapRef: {name: jamroute}, secretRef: {name: jamroute}]
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          resources:
            requests: {cpu: 500m, memory: 400Mi}
            limits: {memory: 2Gi}
