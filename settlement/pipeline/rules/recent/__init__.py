"""Compares a trade date with the four weeks before it: each resource's energy, and each sender's layout."""
