"""Which trade dates need someone, and why."""
