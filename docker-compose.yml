# docs/operating.md shows how to make the three secrets and start this.
name: tiepoint

x-urls: &urls
  TIEPOINT_DATABASE_URL: postgresql://tiepoint:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/tiepoint
  TIEPOINT_REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0

x-tiepoint: &tiepoint
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

services:
  gateway:
    <<: *tiepoint
    command: [serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    environment:
      <<: *urls
      TIEPOINT_API_KEYS: ${TIEPOINT_API_KEYS:?set it in .env to NAME:KEY}
      TIEPOINT_WEBHOOK_HOSTS: ${TIEPOINT_WEBHOOK_HOSTS:-}
      TIEPOINT_WEBHOOK_SECRET: ${TIEPOINT_WEBHOOK_SECRET:-}
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 5s
      start_period: 20s

  worker:
    <<: *tiepoint
    command: [worker]
    environment: *urls
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, tiepoint, worker, --check]
      interval: 30s
      timeout: 20s
      start_period: 90s

  migrate:
    <<: *tiepoint
    command: [migrate]
    environment: *urls
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: tiepoint
      POSTGRES_DB: tiepoint
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tiepoint]
      interval: 5s
      retries: 12

  # Keeps nothing on disk: the gateway refills the queue from the database.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 12

volumes:
  database:
