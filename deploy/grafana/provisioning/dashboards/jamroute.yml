apiVersion: 1
providers:
  - name: jamroute
    type: file
    options: {path: /etc/grafana/dashboards}
