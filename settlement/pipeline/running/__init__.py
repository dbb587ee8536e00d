"""Taking a run's steps: what they work from, their order, their results and the publication."""
