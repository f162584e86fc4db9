# Redis, the API and two workers. Put SPALLWATCH_API_KEYS and REDIS_PASSWORD in .env first:
# docs/operate.md shows how. Any other SPALLWATCH_* setting may go there too.

name: spallwatch

x-storage: &storage
  SPALLWATCH_ARCHIVE_URL: ${SPALLWATCH_ARCHIVE_URL:-/data/archive}
  SPALLWATCH_REDIS_URL: redis://:${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env}@redis:6379/0

x-part: &part
  build: .
  env_file:
    - path: .env
      required: false
  depends_on:
    redis:
      condition: service_healthy
  # The default network is the way in for requests, and the way out for webhooks.
  networks: [default, store]
  volumes:
    - archive:/data
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 30s

services:
  redis:
    image: valkey/valkey:9-alpine
    command:
      - valkey-server
      - --requirepass
      - ${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env}
      # A job is on disk before its 202, and a full server refuses new jobs but drops none.
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MAXMEMORY:-4gb}
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env}
    volumes:
      - store:/data
    networks: [store]
    restart: unless-stopped
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, valkey-cli, -e, ping]
      interval: 5s
      timeout: 5s
      start_period: 300s

  api:
    <<: *part
    command: [api]
    environment:
      <<: *storage
      SPALLWATCH_API_KEYS: ${SPALLWATCH_API_KEYS:?Set SPALLWATCH_API_KEYS in .env}
      SPALLWATCH_HOST: 0.0.0.0
      SPALLWATCH_PORT: "8000"
    ports:
      # Docker's ports pass the host's firewall, so opening this one is a choice: API_ADDRESS.
      - ${API_ADDRESS:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -m, spallwatch_service.check, /healthz]
      interval: 10s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *part
    command: [worker]
    environment:
      <<: *storage
      # One core each, so that `--scale worker=N` uses N cores.
      SPALLWATCH_WORKERS: ${SPALLWATCH_WORKERS:-1}
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, spallwatch, worker, --check]
      interval: 30s
      timeout: 20s
      start_period: 180s

networks:
  store:
    internal: true

volumes:
  store:
  archive:
