"""Whether the ledger is still what was published."""
