"""Takes a case through every step but publication, and says where it differs from what was expected."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path

from settlement.audit.comparing.blocks import aligned, differing, key_of, side_by_side
from settlement.billing.calendar import Calendar
from settlement.billing.statements import Line, build_statement
from settlement.cases.case import EXPECTED, EXTRACTS, STATEMENT, Case, CaseTerms, read_statement
from settlement.errors import Refused, UsageError
from settlement.findings import Finding, Severity, blocking
from settlement.formula.block import Block, positions, take_series
from settlement.formula.evaluation.circumstances import DayValues
from settlement.formula.extract import Extract
from settlement.formula.language.facts import Facts
from settlement.formula.numbers import plain
from settlement.formula.trade_day import TradeDay
from settlement.formula.wording import describe_row
from settlement.ingest.figures import read_figures
from settlement.pipeline.ranges.dates import dates_through
from settlement.pipeline.running.context import Context
from settlement.pipeline.running.results import Results
from settlement.pipeline.settle import check_extracts
from settlement.settings import Settings, Validation
from settlement.settings.reading import Reading

_ROWS_SHOWN = 10
_NO_EXTRACTS = ("no_rows", "no_folder")


def differences(case: Case, settings: Settings) -> list[str]:
    """Empty if the case passes. A case that is badly written fails."""
    try:
        return list(_differences(case, settings))
    except UsageError as problem:
        return [str(problem)]
    except Refused as refusal:
        return [f"The expected values cannot be read. {finding}" for finding in blocking(refusal.findings)]


def _differences(case: Case, settings: Settings) -> Iterator[str]:
    terms = case.terms()
    if bool(terms.refused) == bool(case.expected_files):
        raise UsageError(f"A case needs either files in {EXPECTED}/ or the checks that refuse it, and not both.")
    # The site's standing data and its list of refusals change with time, and a case's result must not.
    own = {"standing": str(case.folder.resolve() / "standing"), "validation": Validation()}
    settings = settings.model_copy(update=own | {"reading": terms.reading or settings.reading})
    try:
        context, results = _settled(case, terms, settings)
    except Refused as refusal:
        yield from _findings(blocking(refusal.findings), terms.refused, "refuse")
        return
    yield from _findings([], terms.refused, "refuse")
    yield from _findings(_warnings(results.findings), terms.warnings, "warn")
    worksheet = context.worksheet(results)[0]
    given_in: dict[str, str] = {}
    for file in case.expected_files:
        if file.name.lower() == STATEMENT:
            yield from _statement(file, build_statement(context.calculations_run(results), worksheet.block, []))
            continue
        figures, found = read_figures(str(file), context.catalog, context.day, Reading())
        # A misspelt name is only a warning to the reader, and would leave its values unchecked.
        yield from (f"In the expected values: {each}" for each in _warnings(found))
        for name, expected in figures.items():
            if given_in.setdefault(name, file.name) != file.name:
                raise UsageError(f"{name} is in both {given_in[name]} and {file.name}. Put its values in one file.")
            yield from _values(name, expected, worksheet.block(context.catalog[name]))


def _settled(case: Case, terms: CaseTerms, settings: Settings) -> tuple[Context, Results]:
    """The case's trade date, after any earlier ones. Raises Refused."""
    *earlier, last = dates = dates_through(terms.first_trade_date or terms.trade_date, terms.trade_date)
    dates_in_range = len(dates) if earlier else 0
    folder = str(case.folder / EXTRACTS)
    runs: dict[TradeDay, DayValues] = {}

    def values_of(day: TradeDay) -> DayValues:
        return runs.get(day) or DayValues(day, Facts(is_holiday=Calendar(settings).is_holiday(day.date)))

    def settle(day: date) -> tuple[Context, Results]:
        return check_extracts(settings, folder, day, terms.run_type, earlier=values_of, dates_in_range=dates_in_range)

    for day in earlier:
        try:
            context, results = settle(day)
        except Refused as refusal:
            # A date with no rows is one that the case leaves unsettled.
            if faults := [each for each in blocking(refusal.findings) if each.check_name not in _NO_EXTRACTS]:
                raise UsageError(f"The earlier date {day} is refused. {faults[0]}") from None
            continue
        sheet = context.worksheet(results)[0]
        facts = Facts(context.run_type, sheet.circumstances.repeats, sheet.circumstances.is_holiday)
        runs[context.day] = DayValues(context.day, facts, context.catalog, sheet.block, sheet.is_read)
    return settle(last)


def _warnings(found: Sequence[Finding]) -> list[Finding]:
    return [each for each in found if each.severity is Severity.WARNING]


def _findings(found: Sequence[Finding], expected: Sequence[str], verb: str) -> Iterator[str]:
    yield from (f"Not expected: {each}" for each in found if each.check_name not in expected)
    names = {each.check_name for each in found}
    yield from (f"{name} was expected to {verb}, and did not." for name in expected if name not in names)


def _values(name: str, expected: Extract, actual: Block) -> Iterator[str]:
    """As published, to nine places. An absent value counts as zero."""
    wanted, got = aligned(expected.block, actual)
    cells = differing(wanted, got, Decimal(0)).arg_true()
    origins = take_series(expected.origins, wanted.slots, positions(wanted.series, expected.block.series))
    lines = Extract(wanted, expected.files, origins)
    for row in side_by_side(wanted, got, cells, ("_expected", "_got")).head(_ROWS_SHOWN).iter_rows(named=True):
        cited = lines.cite(row["cell"])
        subject = f"{name} {describe_row(key_of(row, wanted))}".strip()
        yield _mismatch(subject, row["_expected"], row["_got"]) + (f" ({EXPECTED}/{cited})" if cited else "")
    if len(cells) > _ROWS_SHOWN:
        yield f"{name} has {len(cells) - _ROWS_SHOWN:,} more differences, none of them larger."


def _statement(file: Path, lines: Sequence[Line]) -> Iterator[str]:
    expected = read_statement(file)
    actual: dict[tuple[str, ...], Decimal] = {line.key: line.current_amount for line in lines}
    for key in sorted(expected.keys() | actual.keys()):
        if expected.get(key, 0) != actual.get(key, 0):
            yield _mismatch(f"Statement line {' '.join(key)}", expected.get(key), actual.get(key))


def _mismatch(subject: str, expected: Decimal | None, got: Decimal | None) -> str:
    wanted, found = ("none" if value is None else plain(value) for value in (expected, got))
    return f"{subject}: expected {wanted}, got {found}"
