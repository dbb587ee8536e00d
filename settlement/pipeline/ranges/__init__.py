"""Many dates in one request: validated in groups, shared between two processes, and published in order."""
