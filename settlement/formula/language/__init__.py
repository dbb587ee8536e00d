"""What a calculation is written in: determinants, the operators that join them, and how a formula is shown."""
