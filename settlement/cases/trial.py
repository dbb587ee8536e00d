"""Takes a case through every step but publication, and says where it differs from what was expected."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from settlement.audit.compare import aligned, differing, key_of, side_by_side
from settlement.billing.statements import Line, build_statement
from settlement.cases.case import EXPECTED, EXTRACTS, STATEMENT, Case, read_statement
from settlement.errors import Refused, UsageError
from settlement.findings import Finding, Severity, blocking
from settlement.formula.block import Block, describe_row, positions, take_series
from settlement.formula.extract import Extract
from settlement.formula.numbers import plain
from settlement.ingest.figures import read_figures
from settlement.pipeline.settle import check_extracts
from settlement.settings import Settings, Validation
from settlement.settings.reading import Reading

_ROWS_SHOWN = 10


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
        context, results = check_extracts(settings, str(case.folder / EXTRACTS), terms.trade_date, terms.run_type)
    except Refused as refusal:
        yield from _findings(blocking(refusal.findings), terms.refused, "refuse")
        return
    yield from _findings([], terms.refused, "refuse")
    yield from _findings(
        [each for each in results.findings if each.severity is Severity.WARNING], terms.warnings, "warn"
    )
    worksheet, given_in = context.worksheet(results)[0], dict[str, str]()
    for file in case.expected_files:
        if file.name.lower() == STATEMENT:
            yield from _statement(file, build_statement(context.calculations_run(results), worksheet.block, []))
            continue
        figures, found = read_figures(str(file), context.catalog, context.day, Reading())
        # A misspelt name is only a warning to the reader, and would leave its values unchecked.
        yield from (f"In the expected values: {each}" for each in found if each.severity is Severity.WARNING)
        for name, expected in figures.items():
            if given_in.setdefault(name, file.name) != file.name:
                raise UsageError(f"{name} is in both {given_in[name]} and {file.name}. Put its values in one file.")
            yield from _values(name, expected, worksheet.block(context.catalog[name]))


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
    return "{}: expected {}, got {}".format(subject, *("none" if v is None else plain(v) for v in (expected, got)))
