"""What differs between two sets of a date's values, and what that is worth in dollars."""
