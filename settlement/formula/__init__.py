"""Determinants, the expressions that define them, and their evaluation in Polars."""
