"""PostgreSQL itself: reaching it, running the embedded one, and migrating and backing up its ledger."""
