"""A reconciliation as a workbook to attach to a dispute."""

from collections.abc import Iterator, Mapping
from typing import IO, Any

from settlement.audit.explain import Explainer, Explanation
from settlement.audit.reconcile import AMOUNT_COLUMNS, CAUSE_COLUMNS, DIFFERENCE_COLUMNS, Reconciliation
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


def write_evidence(run: StoredRun, result: Reconciliation, terms: Mapping[str, Any], stream: IO[bytes]) -> None:
    """`terms` are those of the comparison: their file and the tolerances."""
    record = run.record
    summary = {
        "Result": result.headline,
        "Trade date": record.trade_date,
        "Our run": f"{record.run_id} ({record.run_type}), published {record.published_at:%Y-%m-%d %H:%M %Z}",
        "Code version": record.code_version,
        **terms,
        "Difference": "Theirs less ours. A charge to the coordinator is positive.",
    }
    explainer = Explainer(run)
    working: list[dict[str, Any]] = []
    for cause in (cause for cause in result.causes[:CAUSES_WORKED] if cause["ours"] is not None):
        blank = dict.fromkeys(run.catalog[cause["determinant"]].attributes, "")
        selectors = blank | {name: str(text) for name, text in cause["key"].items()}
        working += _flattened(explainer.explain(cause["determinant"], selectors), cause["cause"], 0)
    sheets = {
        "Summary": frame(
            ({"item": item, "detail": str(detail)} for item, detail in summary.items()), ("item", "detail")
        ),
        "Amounts": frame(result.amounts, AMOUNT_COLUMNS),
        "Causes": frame(result.causes, CAUSE_COLUMNS),
        "Our working": frame(working, _WORKING_COLUMNS),
        "All differences": frame(result.differences, DIFFERENCE_COLUMNS),
        "Our files": frame(map(vars, record.files), ("name", "sha256", "size")),
    }
    write_xlsx({title: [table] for title, table in sheets.items()}, stream)


def _flattened(node: Explanation, cause: int, level: int) -> Iterator[dict[str, Any]]:
    determinant = node.determinant
    cells = (cause, level, determinant.name, describe_row(node.selectors), node.value, node.guide, determinant.section)
    yield dict(zip(_WORKING_COLUMNS, (*cells, node.formula, node.worked_text(), node.origin), strict=True))
    for operand in node.operands:
        yield from _flattened(operand, cause, level + 1)
