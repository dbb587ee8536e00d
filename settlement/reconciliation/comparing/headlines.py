"""A reconciliation in sentences, for the terminal and the workbook."""

from settlement.amounts import dollars
from settlement.billing.calendar import date_spans
from settlement.formula.numbers import plain
from settlement.reconciliation.comparing.charges import DIFFERS, NOT_CALCULATED, STATEMENT, ZERO
from settlement.reconciliation.comparing.result import NEITHER, NO_FIGURES, NO_RUN, Reconciliation
from settlement.text import counted


def headlines(result: Reconciliation) -> list[str]:
    if not result.compared:
        return ["No date has both a run and figures."]
    return list(filter(None, [_of_charges(result), _of_share(result), _of_values(result)]))


def _against(result: Reconciliation, preposition: str) -> str:
    if len(result.runs) > 1:
        return f", on {len(result.compared):,} of {len(result.runs):,} dates"
    return f" {preposition} run {result.dates[0]['run_id']}"


def _of_charges(result: Reconciliation) -> str | None:
    checked = [each for each in result.charges if each.theirs_is == STATEMENT and each.outcome != NOT_CALCULATED]
    if differing := sum(charge.outcome == DIFFERS for charge in checked):
        difference = dollars(result.totals["difference"], keep_small=True)
        return f"Charges that differ: {differing:,} of {len(checked):,}. Theirs less ours comes to {difference}."
    return f"Every charge that we calculate agrees{_against(result, 'with')}." if checked else None


def _of_share(result: Reconciliation) -> str | None:
    if not (count := sum(charge.outcome == NOT_CALCULATED for charge in result.charges)):
        return None
    return (
        f"Checked {plain(result.totals['checked_percent'] or ZERO)} % of their bill. We do not calculate "
        f"{count:,} of its lines, which come to {dollars(result.totals['not_calculated'])}."
    )


def _of_values(result: Reconciliation) -> str | None:
    compared, differing, causes = result.count("compared"), result.count("differing"), len(result.causes)
    if not differing:
        agree = "The one value agrees" if compared == 1 else f"All {compared:,} values agree"
        return f"{agree}{_against(result, 'with')}." if compared else None
    headline = (
        f"{differing:,} of {compared:,} values differ{_against(result, 'from')} "
        f"({result.count('missing'):,} missing on one side), from {counted(causes, 'cause')}."
    )
    if len(result.differences) < differing:
        headline += f" Only {len(result.differences):,} values are listed, the largest of each determinant."
    return headline


def rounding_allowed(result: Reconciliation) -> str | None:
    sizes = {name: size for each in result.compared.values() for name, size in each.rounded.items()}
    places = ", ".join(map(str, sorted({-size.adjusted() - 1 for size in sizes.values()})))
    determinants = counted(len(sizes), "determinant")
    return f"Their rounding to {places} places is allowed for, in {determinants}." if sizes else None


def dates_not_compared(result: Reconciliation) -> list[str]:
    return [
        f"Not compared, with {outcome}: {date_spans(days)}."
        for outcome in (NO_RUN, NO_FIGURES, NEITHER)
        if (days := [row["trade_date"] for row in result.dates if row["outcome"] == outcome])
    ]
