"""Keeps their statements in the ledger, and tracks each variance until it is closed."""
