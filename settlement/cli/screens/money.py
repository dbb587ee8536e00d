"""Tables of money for people: dollars and cents, each charge's name, and a total for each coordinator."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from settlement.amounts import cents
from settlement.billing.charges import ChargeNames
from settlement.cli.screens.tables import show_rows
from settlement.cli.terminal import console
from settlement.formula.attributes import BA
from settlement.formula.numbers import exact_sum

MoneyRow = Mapping[Any, Any]

STATEMENT_COLUMNS = (BA, "charge_code", "current_amount", "previous_amount", "net_amount")
# In these, as in energy, a very small figure must not look like none.
_DIFFERENCES = ("net_amount", "difference")
_LABELS = {
    BA: "BA",
    "charge_code": "charge",
    "current_amount": "current",
    "previous_amount": "previous",
    "net_amount": "net",
    "lost_amount": "lost $",
    "scheduled_mwh": "scheduled",
    "exempted_mwh": "exempted",
    "lost_mwh": "lost",
}


def show_money(
    rows: Sequence[MoneyRow],
    columns: Sequence[str],
    names: ChargeNames,
    title: str | None = None,
    limit: int | None = None,
) -> None:
    """`columns` has `ba_id`, and every column of decimals is totalled. A line type becomes part of the charge's name.

    Only the coordinators of the first `limit` rows are listed, but each one's total is of all its rows.
    """
    columns = [name for name in columns if name != "line_type"]
    amounts = [name for name in columns if any(isinstance(row[name], Decimal) for row in rows)]
    caption = "charge_code" if "charge_code" in columns else columns[1]
    whole = _by_coordinator(rows)
    table: list[MoneyRow] = []
    totals, adds_up = [], True
    for ba_id, listed in _by_coordinator(rows[:limit]).items():
        # One more line takes no more room than saying that there is one.
        count = len(listed) + (len(whole[ba_id]) == len(listed) + 1)
        lines = [_named(row, names) for row in whole[ba_id][:count]]
        if others := whole[ba_id][count:]:
            lines.append({BA: ba_id, caption: f"{len(others):,} more"} | _sums(others, amounts))
        total = {BA: ba_id, caption: "Total"} | _sums(lines, amounts)
        lines, total = [_in_cents(line, amounts) for line in lines], _in_cents(total, amounts)
        adds_up &= _sums(lines, amounts).items() <= total.items()
        table += [*lines, total]
        totals.append(len(table) - 1)
    if title and limit and len(rows) > limit:
        title += f" (the first of {len(rows):,} lines)"
    cells = [[row.get(name) for name in columns] for row in table]
    show_rows([_LABELS.get(name, name) for name in columns], cells, title, totals=totals)
    if not adds_up:
        console().print("Totals are rounded from the exact figures, not added from the lines shown.", style="dim")


def summed_by_charge(rows: Iterable[MoneyRow], amount: str) -> list[MoneyRow]:
    """One row for each coordinator, charge code and line type."""
    key = (BA, "charge_code", "line_type")
    grouped: dict[tuple[str, ...], list[MoneyRow]] = {}
    for row in rows:
        grouped.setdefault(tuple(row[name] for name in key), []).append(row)
    return [dict(zip(key, each, strict=True)) | _sums(grouped[each], [amount]) for each in sorted(grouped)]


def _by_coordinator(rows: Iterable[MoneyRow]) -> dict[str, list[MoneyRow]]:
    grouped: dict[str, list[MoneyRow]] = {}
    for row in rows:
        grouped.setdefault(row[BA], []).append(row)
    return grouped


def _named(row: MoneyRow, names: ChargeNames) -> dict[str, Any]:
    if "charge_code" not in row:
        return dict(row)
    return {**row, "charge_code": names.label(row["charge_code"], row.get("line_type", "CALCULATED"))}


def _sums(rows: Sequence[MoneyRow], amounts: Sequence[str]) -> dict[str, Any]:
    given = {name: [row[name] for row in rows if row[name] is not None] for name in amounts}
    return {name: exact_sum(values) if values else None for name, values in given.items()}


def _in_cents(row: MoneyRow, amounts: Sequence[str]) -> dict[str, Any]:
    return {**row} | {
        name: row[name] and cents(row[name], keep_small=name in _DIFFERENCES or name.endswith("_mwh"))
        for name in amounts
    }
