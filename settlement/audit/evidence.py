"""A reconciliation as a workbook to attach to a dispute."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import IO, Any

import polars as pl

from settlement.audit import reconcile_range
from settlement.audit.explain import Explainer, Explanation
from settlement.audit.reconcile import AMOUNT_COLUMNS, CAUSE_COLUMNS, DIFFERENCE_COLUMNS, Reconciliation
from settlement.audit.reconcile_range import RangeReconciliation
from settlement.formula.block import describe_row
from settlement.reports import frame, write_xlsx
from settlement.store.stored_run import StoredRun

CAUSES_WORKED = 50
_WORKING_COLUMNS = (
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
_FILE_COLUMNS = ("name", "sha256", "size")
_SIGNS = {"Difference": "Theirs less ours. A charge to the coordinator is positive."}


def write_evidence(run: StoredRun, result: Reconciliation, terms: Mapping[str, Any], stream: IO[bytes]) -> None:
    """`terms` are those of the comparison: their file and the tolerances."""
    record = run.record
    summary = {
        "Result": result.headline,
        "Trade date": record.trade_date,
        "Our run": f"{record.run_id} ({record.run_type}), published {record.published_at:%Y-%m-%d %H:%M %Z}",
        "Code version": record.code_version,
    }
    explainer = Explainer(run)
    working = [row for cause in result.causes[:CAUSES_WORKED] for row in _working(run, explainer, cause)]
    sheets = {
        "Amounts": frame(result.amounts, AMOUNT_COLUMNS),
        "Causes": frame(result.causes, CAUSE_COLUMNS),
        "Our working": frame(working, _WORKING_COLUMNS),
        "All differences": frame(result.differences, DIFFERENCE_COLUMNS),
        "Our files": frame(map(vars, record.files), _FILE_COLUMNS),
    }
    _write({**summary, **terms, **_SIGNS}, sheets, stream)


def write_range_evidence(
    runs: Sequence[StoredRun], result: RangeReconciliation, terms: Mapping[str, Any], stream: IO[bytes]
) -> None:
    summary = {
        "Result": " ".join([result.headline, *result.notices]),
        "Trade dates": f"{result.dates[0]['trade_date']} to {result.dates[-1]['trade_date']}",
        "Net dollars": f"{result.net_dollars:f}",
    }
    records = [vars(run.record) | {"published_at": f"{run.record.published_at:%Y-%m-%d %H:%M %Z}"} for run in runs]
    files = ({"trade_date": run.day.date} | vars(file) for run in runs for file in run.record.files)
    sheets = {
        "Causes": frame(result.causes, reconcile_range.CAUSE_COLUMNS),
        "Dates": frame(result.dates, reconcile_range.DATE_COLUMNS),
        "Amounts": frame(result.amounts, ("trade_date", *AMOUNT_COLUMNS)),
        "Values of causes": frame(result.cause_values, ("trade_date", *CAUSE_COLUMNS)),
        "Our working": frame(_working_of_range(runs, result), ("trade_date", *_WORKING_COLUMNS)),
        "All differences": frame(result.differences, ("trade_date", *DIFFERENCE_COLUMNS)),
        "Our runs": frame(records, ("trade_date", "run_id", "run_type", "published_at", "code_version")),
        "Our files": frame(files, ("trade_date", *_FILE_COLUMNS)),
    }
    _write({**summary, **terms, **_SIGNS}, sheets, stream)


def _write(summary: Mapping[str, Any], sheets: Mapping[str, pl.DataFrame], stream: IO[bytes]) -> None:
    first = frame(({"item": item, "detail": str(detail)} for item, detail in summary.items()), ("item", "detail"))
    write_xlsx({title: [table] for title, table in {"Summary": first, **sheets}.items()}, stream)


def _working_of_range(runs: Sequence[StoredRun], result: RangeReconciliation) -> Iterator[dict[str, Any]]:
    """For each cause, of the value of ours that differs most."""
    by_date = {run.day.date: run for run in runs}
    ours = (row for row in result.cause_values if row["ours"] is not None and row["cause"] <= CAUSES_WORKED)
    for _, values in groupby(ours, lambda row: row["cause"]):
        largest = max(values, key=lambda row: abs(row["difference"]))
        run = by_date[largest["trade_date"]]
        yield from ({"trade_date": run.day.date} | row for row in _working(run, Explainer(run), largest))


def _working(run: StoredRun, explainer: Explainer, cause: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    if cause["ours"] is not None:
        blank = dict.fromkeys(run.catalog[cause["determinant"]].attributes, "")
        selectors = blank | {name: str(text) for name, text in cause["key"].items()}
        yield from _flattened(explainer.explain(cause["determinant"], selectors), cause["cause"], 0)


def _flattened(node: Explanation, cause: int, level: int) -> Iterator[dict[str, Any]]:
    determinant = node.determinant
    cells = (cause, level, determinant.name, describe_row(node.selectors), node.value, node.guide, determinant.section)
    yield dict(zip(_WORKING_COLUMNS, (*cells, node.formula, node.worked_text(), node.origin), strict=True))
    for operand in node.operands:
        yield from _flattened(operand, cause, level + 1)
