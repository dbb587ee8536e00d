"""Moved to settlement.formula.selection."""

from settlement.formula.selection import TIME_COLUMNS, Selection

__all__ = ["TIME_COLUMNS", "Selection"]
