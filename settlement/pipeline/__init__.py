"""The steps of a run. The command line, the Python API and Airflow all take the same ones."""
