"""Where runs are kept: the Parquet lake and PostgreSQL."""
