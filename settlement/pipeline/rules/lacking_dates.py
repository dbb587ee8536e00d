"""Tells of the earlier dates from which a calculation gets nothing."""

from datetime import date

from settlement.billing.calendar import date_spans
from settlement.findings import Finding, info, warning
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.language.calculation import Calculation
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.reach import reach_of, terms_across_dates
from settlement.loading import library
from settlement.settings import Settings


def lacking_dates(calculation: Calculation, worksheet: Worksheet, settings: Settings) -> list[Finding]:
    supplied = [each.formula for each in calculation.determinants if worksheet.is_read(each)]
    if not (terms := list(terms_across_dates(each for each in calculation.expressions() if each not in supplied))):
        return []
    versions, circumstances = library(settings), worksheet.circumstances
    owed: dict[str, list[date]] = {}
    excused: dict[str, list[date]] = {}
    for day, reach in reach_of(terms, worksheet.day).items():
        run = circumstances.on(day)
        lacking = [each.name for each in reach if isinstance(each, Determinant) and not run.own(each)]
        if not lacking:
            continue
        due = [name for name in lacking if versions.on(day.date).is_in_force(name, day.date)]
        if circumstances.earlier is None:
            excused.setdefault("there is no ledger to read", []).append(day.date)
        elif not due:
            excused.setdefault(f"{', '.join(lacking)} was not in force", []).append(day.date)
        else:
            cause = f"the current run was calculated without {', '.join(due)}" if run.names else "no run is published"
            owed.setdefault(cause, []).append(day.date)

    def message(cause: str, days: list[date]) -> str:
        return f"{calculation.title} counts nothing for {date_spans(days)}, since {cause}."

    remedy = "Settle those dates, earliest first, and then this one again."
    return [warning("earlier_date_lacking", f"{message(*each)} {remedy}") for each in owed.items()] + [
        info("earlier_date_lacking", message(*each)) for each in excused.items()
    ]
