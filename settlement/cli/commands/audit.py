"""The command that compares a run with someone else's figures."""

from collections.abc import Mapping, Sequence
from typing import Any

from settlement.cli.terminal import show_table


def _section(title: str, rows: Sequence[Mapping[str, Any]], columns: Sequence[str], limit: int | None = None) -> None:
    from settlement.reports import frame

    if rows:
        shown = rows[:limit]
        show_table(
            frame(shown, columns), title + (f" ({len(shown)} of {len(rows):,})" if len(shown) < len(rows) else "")
        )
