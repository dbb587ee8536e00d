"""What an operator can ask for from a page. In Airflow a DAG does it, and elsewhere a command."""
