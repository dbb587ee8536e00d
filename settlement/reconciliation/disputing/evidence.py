"""A reconciliation as a workbook."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import IO, Any

import polars as pl

from settlement.audit.explaining.explain import Explainer, Explanation
from settlement.billing.details import Disclosure
from settlement.formula.attributes import BA
from settlement.formula.wording import describe_row
from settlement.reconciliation.comparing.causes import AMOUNT_COLUMNS, DIFFERENCE_COLUMNS, VALUE_COLUMNS
from settlement.reconciliation.comparing.charges import CHARGE_COLUMNS
from settlement.reconciliation.comparing.headlines import dates_not_compared, headlines
from settlement.reconciliation.comparing.result import CAUSE_COLUMNS, DATE_COLUMNS, Reconciliation, Row
from settlement.reports import frame, write_xlsx
from settlement.store.stored_run import StoredRun

CAUSES_WORKED = 50
WORKING_COLUMNS = (
    "cause",
    "level",
    "determinant",
    "where",
    "value",
    "guide",
    "section",
    "formula",
    "worked",
    "source",
)
FILE_COLUMNS = ("name", "sha256", "size")
WITHHELD = "Withheld, since it holds other coordinators' data."
_SIGNS = {"Difference": "Theirs less ours. A charge to the coordinator is positive."}


def write_evidence(result: Reconciliation, is_range: bool, terms: Mapping[str, Any], stream: IO[bytes]) -> None:
    """`terms` are those of the comparison: their file and the tolerances."""
    days = list(result.runs)
    runs = [run for run in result.runs.values() if run]
    records = [vars(run.record) | {"published_at": f"{run.record.published_at:%Y-%m-%d %H:%M %Z}"} for run in runs]
    summary: dict[str, Any] = {"Result": " ".join([*headlines(result), *dates_not_compared(result)])}
    if is_range:
        summary["Trade dates"] = f"{days[0]} to {days[-1]}"
    else:
        our_run = "{run_id} ({run_type}), published {published_at}".format_map(records[0])
        summary |= {"Trade date": days[0], "Our run": our_run, "Code version": records[0]["code_version"]}
    summary |= {"Net dollars": f"{result.totals['net_dollars']:f}", "Unexplained": f"{result.totals['unexplained']:f}"}
    dated = ("trade_date",) if is_range else ()
    # One date's workbook has always had single values under the title Causes.
    of_series, of_values = ("Causes", "Values of causes") if is_range else ("Dollars of causes", "Causes")
    files = ({"trade_date": run.day.date} | vars(file) for run in runs for file in run.record.files)
    sheets = {
        "Charges": frame(map(vars, result.charges), CHARGE_COLUMNS),
        of_series: frame((cause.as_row() for cause in result.causes), CAUSE_COLUMNS),
        "Dates": frame(result.dates, DATE_COLUMNS),
        "Amounts": frame(result.amounts, (*dated, *AMOUNT_COLUMNS)),
        of_values: frame(result.cause_values, (*dated, *VALUE_COLUMNS)),
        "Our working": frame(_working(result), (*dated, *WORKING_COLUMNS)),
        "All differences": frame(result.differences, (*dated, *DIFFERENCE_COLUMNS)),
        "Our runs": frame(records, ("trade_date", "run_id", "run_type", "published_at", "code_version")),
        "Our files": frame(files, (*dated, *FILE_COLUMNS)),
    }
    write_workbook({**summary, **terms}, sheets, stream)


def write_workbook(summary: Mapping[str, Any], sheets: Mapping[str, pl.DataFrame], stream: IO[bytes]) -> None:
    items = ({"item": item, "detail": str(detail)} for item, detail in {**summary, **_SIGNS}.items())
    tables = {"Summary": frame(items, ("item", "detail")), **sheets}
    write_xlsx({name: [table] for name, table in tables.items()}, stream)


def _working(result: Reconciliation) -> Iterator[Row]:
    for number, values in groupby(result.cause_values, lambda row: row["cause"]):
        if number <= CAUSES_WORKED and (value := largest_of_ours(values)):
            run = result.compared[value["trade_date"]].run
            yield from working_rows(run, explained(run, value), number)


def largest_of_ours(values: Iterable[Row]) -> Row | None:
    """The value of ours that differs most."""
    return max((row for row in values if row["ours"] is not None), key=lambda row: abs(row["difference"]), default=None)


def selectors_of(run: StoredRun, value: Row) -> dict[str, str]:
    blank = {name: "" for name in run.catalog[value["determinant"]].attributes if name not in value["summed_over"]}
    return blank | {name: str(text) for name, text in value["key"].items()}


def explained(run: StoredRun, value: Row) -> Explanation:
    return Explainer(run).explain(value["determinant"], selectors_of(run, value))


def working_rows(
    run: StoredRun, node: Explanation, cause: int, disclosure: Disclosure | None = None, level: int = 0
) -> Iterator[Row]:
    """With a `disclosure`, nothing that it withholds is shown, nor the arithmetic that has its number."""
    determinant = node.determinant
    row = dict.fromkeys(WORKING_COLUMNS) | {"trade_date": node.trade_date, "cause": cause, "level": level}
    row |= {"determinant": determinant.name, "guide": node.guide, "section": determinant.section}
    if not _may_show(node, run, disclosure):
        yield row | {"source": WITHHELD}
        return
    worked = node.worked_text() if all(_may_show(each, run, disclosure) for each in node.operands) else None
    where = describe_row({"trade_date": node.trade_date if node.is_of_earlier_date else None} | node.selectors)
    row["table"] = node.source[0] if node.source and not node.override else None
    yield row | {"where": where, "value": node.value, "formula": node.formula, "worked": worked, "source": node.origin}
    for operand in node.operands:
        yield from working_rows(run, operand, cause, disclosure, level + 1)


def _may_show(node: Explanation, run: StoredRun, disclosure: Disclosure | None) -> bool:
    """Who shared a value of an earlier date is not known from this run."""
    is_known = node.trade_date == run.day.date or BA in node.determinant.attributes
    return not disclosure or (is_known and disclosure.allows(node.determinant, node.attributes))
