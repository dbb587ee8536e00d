# One image for all of Airflow's services and workers. docs/deployment.md says what has been tried.
FROM python:3.11-slim

RUN pip install --no-cache-dir uv
COPY . /source
RUN uv pip install --system --no-cache --compile-bytecode -c /source/constraints.txt "/source[airflow,celery,s3]" \
    && useradd --create-home --uid 50000 settlement \
    && mkdir -p /opt/airflow/logs /opt/airflow/auth /data/lake /data/home \
    && chown -R settlement /opt/airflow /data

USER settlement
WORKDIR /opt/airflow
ENV AIRFLOW_HOME=/opt/airflow AIRFLOW__CORE__DAGS_FOLDER=/source/dags
