# Airflow with Celery workers. Run `python3 docker/make-env.py` first: there are no built-in secrets.
# docs/deployment.md says what has been tried.

x-airflow: &airflow
  # Only `migrate` builds it, since builds of one tag at once can collide. No registry has it.
  image: caiso-settlement
  pull_policy: never
  restart: unless-stopped
  environment:
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "false"
    AIRFLOW__CORE__DEFAULT_TIMEZONE: America/Los_Angeles
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run docker/make-env.py}
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: operator:admin
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /opt/airflow/auth/passwords.json
    AIRFLOW__API__SECRET_KEY: ${AIRFLOW_API_SECRET:?run docker/make-env.py}
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run docker/make-env.py}
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://settlement:${POSTGRES_PASSWORD:?run docker/make-env.py}@postgres/airflow
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg2://settlement:${POSTGRES_PASSWORD}@postgres/airflow
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run docker/make-env.py}@redis:6379/0
    AIRFLOW__CELERY__WORKER_CONCURRENCY: "2"
    # How soon the tasks of a lost worker, running or only queued, go to another.
    AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: "60"
    AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT: "300"
    SETTLEMENT_HOME: /data/home
    SETTLEMENT_DATABASE_URL: postgresql://settlement:${POSTGRES_PASSWORD}@postgres/settlement
    SETTLEMENT_LAKE: ${SETTLEMENT_LAKE:-/data/lake}
    SETTLEMENT_INBOX: ${SETTLEMENT_INBOX:-/data/home/inbox}
    SETTLEMENT_STATEMENTS: ${SETTLEMENT_STATEMENTS:-/data/home/statements}
    # For an S3 lake or inbox. These are passed on only if they are set.
    AWS_ACCESS_KEY_ID:
    AWS_SECRET_ACCESS_KEY:
    AWS_SESSION_TOKEN:
    AWS_REGION:
    AWS_DEFAULT_REGION:
    AWS_ENDPOINT_URL:
  volumes:
    - ./site:/data/home:ro
    - lake:/data/lake
    - logs:/opt/airflow/logs
  depends_on:
    api-server:
      condition: service_healthy
    redis:
      condition: service_healthy

x-health: &health
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    shm_size: 512m
    environment:
      POSTGRES_USER: settlement
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    command: ["postgres", "-c", "jit=off", "-c", "max_connections=300"]
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./docker/create-databases.sql:/docker-entrypoint-initdb.d/create-databases.sql:ro
    healthcheck:
      <<: *health
      interval: 5s
      # Over TCP, which the server does not offer until its databases are created.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=settlement"]

  redis:
    image: redis:7.2
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    command: ["redis-server", "--requirepass", "${REDIS_PASSWORD}"]
    healthcheck:
      <<: *health
      interval: 5s
      test: ["CMD-SHELL", "redis-cli ping | grep PONG"]

  migrate:
    <<: *airflow
    build: .
    pull_policy: build
    restart: "no"
    command: ["airflow", "db", "migrate"]
    depends_on:
      postgres:
        condition: service_healthy

  api-server:
    <<: *airflow
    command:
      - sh
      - -c
      - >-
        umask 077
        && printf '{"operator": "%s"}' '${OPERATOR_PASSWORD:?run docker/make-env.py}' > "$$AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"
        && exec airflow api-server
    ports:
      - 127.0.0.1:${AIRFLOW_PORT:-8080}:8080
    depends_on:
      migrate:
        condition: service_completed_successfully
    healthcheck:
      <<: *health
      interval: 10s
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/api/v2/monitor/health')"]

  scheduler:
    <<: *airflow
    command: ["airflow", "scheduler", "--skip-serve-logs"]
    healthcheck:
      <<: *health
      test: ["CMD", "airflow", "jobs", "check", "--job-type", "SchedulerJob", "--local"]

  dag-processor:
    <<: *airflow
    command: ["airflow", "dag-processor"]
    healthcheck:
      <<: *health
      test: ["CMD", "airflow", "jobs", "check", "--job-type", "DagProcessorJob", "--local"]

  worker:
    <<: *airflow
    # A restarted container would find its old pid file, and take the worker to be running.
    command: ["sh", "-c", "rm -f \"$$AIRFLOW_HOME/airflow-worker.pid\" && exec airflow celery worker --skip-serve-logs"]
    healthcheck:
      <<: *health
      test: ["CMD-SHELL", "celery --app airflow.providers.celery.executors.celery_executor.app inspect ping -d celery@$$(hostname)"]

volumes:
  postgres:
  lake:
  logs:
