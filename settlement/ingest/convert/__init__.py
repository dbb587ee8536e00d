"""The third stage: a table's description and rows to one day's block, with the origin of each value."""
