"""Works formulas and checks out on one day's blocks."""
