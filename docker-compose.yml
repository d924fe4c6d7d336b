# The whole service on one host. `make up` starts it with secrets of its own; docs/deploying.md has the settings.

x-jamroute: &jamroute
  image: jamroute:local
  pull_policy: never  # the loader builds it
  restart: unless-stopped
  init: true
  depends_on:
    redis: {condition: service_healthy}

x-environment: &environment
  JAMROUTE_REDIS_URL: redis://:${REDIS_PASSWORD:?run make up}@redis:6379
  JAMROUTE_LOG_FORMAT: ${LOG_FORMAT:-text}
  JAMROUTE_METRICS_HOST: 0.0.0.0
  JAMROUTE_METRICS_PORT: "9810"
  JAMROUTE_VEHICLES: ${VEHICLES:-}

x-often: &often {interval: 10s, timeout: 5s, retries: 3, start_period: 30s}

x-metrics-answer: &ready
  <<: *often
  test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:9810/readyz')"]

services:
  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?run make up}
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make up}
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      <<: *often
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]

  loader:
    <<: *jamroute
    build: {context: ., dockerfile: deploy/Dockerfile}
    restart: "no"
    command: [map, load, --keep-edits, --keep-over-demo, "${MAP:-demo}"]
    environment: *environment
    # MAP is an absolute path, and has the same one inside.
    volumes: ["${MAP:-./docs}:${MAP:-/unused}:ro"]

  worker:
    <<: *jamroute
    command: [worker]
    environment: *environment
    deploy: {replicas: 2}
    healthcheck: *ready

  producer:
    <<: *jamroute
    command: ${PRODUCER:-simulate --couriers 25 --repeat --every 1}
    environment:
      <<: *environment
      JAMROUTE_FEED: ${FEED:-}
    env_file: ["${FEED_KEYS:-deploy/no-feed-keys.env}"]
    volumes: ["${FEEDS:-./docs}:/etc/jamroute/feeds.toml:ro"]  # for PRODUCER=feed --config /etc/jamroute/feeds.toml
    depends_on:
      loader: {condition: service_completed_successfully}
    healthcheck: *ready

  learner:
    <<: *jamroute
    command: [speeds, follow]
    environment: *environment
    healthcheck: *ready

  gateway:
    <<: *jamroute
    command: [serve]
    environment:
      <<: *environment
      JAMROUTE_HOST: 0.0.0.0
      JAMROUTE_PROCESSES: ${GATEWAY_PROCESSES:-2}
      JAMROUTE_TOKENS: ${TOKENS:?run make up}
      JAMROUTE_CORS_ORIGINS: ${CORS_ORIGINS:-}
      JAMROUTE_OPEN_NETWORKS: ${OPEN_NETWORKS:-}
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *often
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/readyz')"]

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      <<: *often
      test: [CMD, wget, -qO-, "http://127.0.0.1:9090/-/ready"]

  grafana:
    image: grafana/grafana:11.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run make up}
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/jamroute.json
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    healthcheck:
      <<: *often
      test: [CMD, wget, -qO-, "http://127.0.0.1:3000/api/health"]

volumes:
  redis: {}
  prometheus: {}
