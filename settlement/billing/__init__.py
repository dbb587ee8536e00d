"""Run types and their calendar, overrides, statements and invoices."""
