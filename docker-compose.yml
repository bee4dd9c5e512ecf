# Needs five secrets in .env: see docs/how-to/operations.md.
name: concur

x-concur: &concur
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_DB: concur
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:${POSTGRES_PORT:-5433}:5432"]
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]
      interval: 5s
      retries: 20

  rabbitmq:
    image: rabbitmq:4
    restart: unless-stopped
    hostname: rabbitmq
    environment:
      RABBITMQ_DEFAULT_USER: concur
      RABBITMQ_DEFAULT_PASS: ${BROKER_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:${BROKER_PORT:-5673}:5672"]
    volumes: ["rabbitmq:/var/lib/rabbitmq"]
    healthcheck:
      test: [CMD, gosu, rabbitmq, rabbitmq-diagnostics, --quiet, check_port_connectivity]
      interval: 10s
      timeout: 10s
      retries: 12

  migrate:
    <<: *concur
    command:
      - sh
      - -ec
      - |
        concur db upgrade
        CONCUR_NEW_PASSWORD="$$WORKER_PASSWORD" concur db user worker --role worker
        CONCUR_NEW_PASSWORD="$$SERVICE_PASSWORD" concur db user service --role decider
    environment:
      CONCUR_DATABASE_URL: postgresql://postgres@postgres:5432/concur
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      WORKER_PASSWORD: ${WORKER_PASSWORD:?set it in .env}
      SERVICE_PASSWORD: ${SERVICE_PASSWORD:?set it in .env}
    depends_on:
      postgres: {condition: service_healthy}

  # Scale with: docker compose up --detach --scale worker=4
  worker:
    <<: *concur
    restart: unless-stopped
    command: [concur, worker, --concurrency, "${WORKER_CONCURRENCY:-2}"]
    stop_grace_period: 5m
    environment:
      CONCUR_DATABASE_URL: postgresql://worker@postgres:5432/concur
      PGPASSWORD: ${WORKER_PASSWORD:?set it in .env}
      CONCUR_BROKER_URL: amqp://concur:${BROKER_PASSWORD:?set it in .env}@rabbitmq:5672//
    healthcheck:
      test: [CMD, concur, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 30s
    depends_on:
      migrate: {condition: service_completed_successfully}
      rabbitmq: {condition: service_healthy}

  service:
    <<: *concur
    restart: unless-stopped
    command: [concur, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      CONCUR_DATABASE_URL: postgresql://service@postgres:5432/concur
      PGPASSWORD: ${SERVICE_PASSWORD:?set it in .env}
      CONCUR_TOKEN: ${CONCUR_TOKEN:?set it in .env}
    ports: ["127.0.0.1:${SERVICE_PORT:-8000}:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/health', timeout=5)"]
      interval: 15s
      timeout: 10s
      start_period: 15s
    depends_on:
      migrate: {condition: service_completed_successfully}

volumes:
  postgres:
  rabbitmq:
