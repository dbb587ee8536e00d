"""Questions about stored runs: explain, diff, reconcile and verify."""
