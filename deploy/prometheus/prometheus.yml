global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# A service's name has an A record for each of its containers. In Kubernetes a headless Service gives the same.
scrape_configs:
  - job_name: jamroute-worker
    dns_sd_configs: [{names: [worker], type: A, port: 9810, refresh_interval: 5s}]
  - job_name: jamroute-producer
    dns_sd_configs: [{names: [producer], type: A, port: 9810, refresh_interval: 5s}]
  - job_name: jamroute-learner
    dns_sd_configs: [{names: [learner], type: A, port: 9810, refresh_interval: 5s}]
  - job_name: jamroute-gateway
    dns_sd_configs: [{names: [gateway], type: A, port: 8080, refresh_interval: 5s}]
