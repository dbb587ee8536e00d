"""A reconciliation for people: the bill first, then the causes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from settlement.amounts import cents, dollars
from settlement.billing.charges import ChargeNames
from settlement.cli.screens.tables import show_rows
from settlement.cli.terminal import console
from settlement.formula.wording import in_words, subject_of
from settlement.reconciliation.comparing.causes import DIFFERENCE_COLUMNS, IMPLIED, VALUE_COLUMNS
from settlement.reconciliation.comparing.charges import DIFFERS, NOT_CALCULATED, ComparedCharge, total
from settlement.reconciliation.comparing.headlines import headlines, rounding_allowed
from settlement.reconciliation.comparing.result import CAUSE_COLUMNS, DATE_COLUMNS, Reconciliation, Row


def show_reconciliation(result: Reconciliation, names: ChargeNames, limit: int) -> None:
    out = console()
    is_range = len(result.runs) > 1
    _show_charges(result.charges, names)
    if is_range:
        _list("Dates", result.dates, DATE_COLUMNS, len(result.dates))
    if result.charges or is_range:
        out.print()
    out.print("\n".join(headlines(result)), style="bold", soft_wrap=True)
    if rounding := rounding_allowed(result):
        out.print(rounding, soft_wrap=True)
    if result.causes or any(charge.outcome == DIFFERS for charge in result.charges):
        out.print(_balance(result), soft_wrap=True)
    causes = _in_words([cause.as_row() | {"key": cause.first.series} for cause in result.causes])
    _list("Causes, by dollars", causes, [name for name in CAUSE_COLUMNS if is_range or name != "trade_dates"], limit)
    if not is_range:
        values = sorted(_in_words(result.cause_values), key=lambda row: -abs(row["difference"]))
        largest_by_cause = sorted(values[:limit], key=lambda row: row["cause"])
        _list("Values of causes", largest_by_cause + values[limit:], VALUE_COLUMNS, limit)
        missing = _in_words([row for row in result.differences if row["status"] != "differs"])
        _list("Missing on one side", missing, DIFFERENCE_COLUMNS, limit)


def _show_charges(charges: Sequence[ComparedCharge], names: ChargeNames) -> None:
    """Over all the dates, and never cut short."""
    grouped: dict[tuple[str, bool, str], list[ComparedCharge]] = {}
    for charge in charges:
        grouped.setdefault((charge.ba_id, charge.outcome == NOT_CALCULATED, charge.charge_code), []).append(charge)
    rows = []
    for (ba_id, _, code), own in sorted(grouped.items()):
        differs = any(charge.outcome == DIFFERS for charge in own)
        amounts = ([getattr(charge, name) for charge in own] for name in ("theirs", "ours", "difference"))
        theirs, ours, difference = (None if set(each) == {None} else total(each) for each in amounts)
        shown = [each if each is None else cents(each) for each in (theirs, ours)]
        shown.append(difference if difference is None else cents(difference, keep_small=differs))
        outcome = DIFFERS if differs else own[0].outcome
        if any(charge.theirs_is == IMPLIED for charge in own):
            outcome += ", as their figures imply"
        rows.append([ba_id, names.label(code), *shown, outcome])
    if rows:
        show_rows(["BA", "charge", "theirs", "ours", "difference", "outcome"], rows)


def _balance(result: Reconciliation) -> str:
    totals = result.totals
    if result.is_explained and result.causes:
        rest = "Nothing is unexplained but their rounding" if totals["unexplained"] else "Nothing is unexplained"
    else:
        rest = f"Unexplained: {dollars(totals['unexplained'], keep_small=True)}"
    if not result.count("compared"):
        return f"{rest}. To find the causes, give a folder that has their determinants too."
    return f"The causes come to {dollars(totals['net_dollars'], keep_small=True)}. {rest}."


def _in_words(rows: Sequence[Row]) -> list[Row]:
    """A row is known by its subject, such as `SYN_TOWN, hour 17`, unless another has the same."""
    named = [(row, subject_of(row["key"]) if row["key"] else row["where"]) for row in rows]
    counts = Counter((row["determinant"], subject) for row, subject in named)
    return [
        row | {"where": subject if counts[row["determinant"], subject] == 1 else in_words(row["key"])}
        for row, subject in named
    ]


def _list(title: str, rows: Sequence[Row], columns: Sequence[str], limit: int) -> None:
    if len(rows) > limit:
        title += f" ({limit:,} of {len(rows):,})"
    if rows:
        show_rows(columns, [[_cell(row, name) for name in columns] for row in rows[:limit]], title)


def _cell(row: Mapping[str, Any], name: str) -> Any:
    is_money = name.endswith("_dollars") and isinstance(row[name], Decimal)
    return cents(row[name], keep_small=True) if is_money else row[name]
