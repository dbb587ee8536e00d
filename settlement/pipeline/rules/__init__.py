"""Rules from a run's files, and from the runs and dates before it, to findings."""
