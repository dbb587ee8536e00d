"""Airflow: the tasks that the DAGs are built from, its plugin, and the launcher behind `settlement up`."""
