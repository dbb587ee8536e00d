-- Runs once, when the PostgreSQL volume is new. Airflow's own tables stay out of the ledger's database.
CREATE DATABASE airflow;
