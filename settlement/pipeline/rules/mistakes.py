"""History rules that catch an operator's mistakes: the wrong folder, a dropped row, a stale override or rate."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from settlement.billing.overrides import cell_key
from settlement.findings import MAX_SAMPLE_ROWS, Finding, Severity, error, warning
from settlement.formula.attributes import RESOURCE
from settlement.formula.extract import FILE_STEP, Extract
from settlement.formula.language.determinant import DOLLARS, Determinant
from settlement.formula.numbers import plain, rounded
from settlement.formula.wording import in_words
from settlement.pipeline.rules.history import ThisRun
from settlement.pipeline.rules.other_runs import Elsewhere, OtherRuns, undated_daily_tables
from settlement.text import counted, some_of


def mistake_findings(run: ThisRun, others: OtherRuns) -> list[Finding]:
    """Applied at publication, when every value is known."""
    rules = (_repeated_files, _missing_series, _repeated_adjustments, _outdated_overrides, _hidden_rates)
    return [finding for rule in rules for finding in rule(run, others)]


def _repeated_files(run: ThisRun, others: OtherRuns) -> Iterator[Finding]:
    by_run: dict[Elsewhere, list[str]] = {}
    for file in run.files:
        if other := others.same_files.get(str(file.sha256)):
            tables = undated_daily_tables(run, file)
            if not all(_repeats_by_nature(each, table, run.worksheet.extracts[each.name]) for each, table in tables):
                by_run.setdefault(other, []).append(file.name)
    had = {file.sha256 for file in others.previous.files} if others.previous else set()
    new = {file.name for file in run.files if file.sha256 not in had}
    # Nobody chose the folder of a run that reads the last one's again.
    read_again = run.sources.folders if run.sources.builds_on and not run.sources.amends else []
    for other, names in by_run.items():
        message = f"These files have no dates in them, and are identical to those of {other}: {some_of(names)}."
        if other.folder in read_again and not new.isdisjoint(names):
            remedy = "Use --amend with no folder to settle this date's stored files, or give the folder by name."
            yield error("repeated_file", f"{message} {other.folder} has been filled for that date since. {remedy}")
        else:
            remedy = "Check the folder and the trade date. `settlement void` undoes a wrong run."
            yield warning("repeated_file", f"{message} {remedy}")


def _repeats_by_nature(determinant: Determinant, table: str, extract: Extract) -> bool:
    """Whether a table has nothing but zeros, or is a schedule that holds each series at one level when it is on."""
    own = [position for position, name in enumerate(extract.files) if name == table]
    levels = (
        pl.DataFrame({"value": extract.block.values, "file": extract.origins // FILE_STEP})
        .with_columns(series=pl.int_range(pl.len()) // extract.block.slots)
        .filter(pl.col("file").is_in(own), pl.col("value") != 0)
    )
    if levels.is_empty():
        return True
    is_schedule = determinant.feed != "meter" and determinant.unit != DOLLARS
    return is_schedule and bool(levels.unique(["series", "value"])["series"].is_unique().all())


def _missing_series(run: ThisRun, others: OtherRuns) -> Iterator[Finding]:
    if others.previous is None:
        return
    resources: dict[str, list[str]] = {}
    adjustments: list[str] = []
    for determinant, before in others.previous_series.items():
        keys = [RESOURCE] if RESOURCE in determinant.attributes else determinant.attributes
        now = set(run.worksheet.block(determinant).pruned().series.select(keys).rows())
        for key in sorted({tuple(series.get(name, "") for name in keys) for series in before} - now):
            if RESOURCE in keys:
                resources.setdefault(key[0] or "(blank)", []).append(determinant.name)
            else:
                adjustments.append(in_words(dict(zip(keys, key, strict=True))))
    had = f"Run {others.previous.run_id} had"
    ids = list(resources)
    for positions in run.worksheet.reported_together("missing_resource", ids):
        gone = [ids[position] for position in positions]
        named = [f"{resource} (in {', '.join(resources[resource])})" for resource in gone]
        yield warning(
            "missing_resource",
            f"{had} {counted(len(named), 'resource')} that this run lacks: {some_of(named)}. Whatever was billed for "
            "them is reversed. Check that the extracts are whole. If they correct only part of the day, use --amend.",
            gone,
        )
    if adjustments:
        yield warning(
            "missing_adjustment",
            f"{had} {counted(len(adjustments), 'PTB adjustment')} that this run lacks: {some_of(adjustments)}. "
            "What is lacking is reversed. A recalculation needs all of the date's adjustments, unless it uses --amend.",
        )


def _repeated_adjustments(_: ThisRun, others: OtherRuns) -> Iterator[Finding]:
    if named := [f"{ptb_id} on {other}" for ptb_id, other in sorted(others.same_adjustments.items())]:
        yield warning(
            "repeated_adjustment",
            f"Another date already bills {counted(len(named), 'PTB id')} of this run: {some_of(named)}. Check that "
            "nothing is billed twice.",
        )


def _outdated_overrides(run: ThisRun, others: OtherRuns) -> Iterator[Finding]:
    # Where overrides overlap, only the later one counts.
    last = {
        (each.determinant, cell_key(cell)): each.override_id for each in run.overrider.overrides for cell in each.cells
    }
    for override in run.overrider.overrides:
        number, changed = override.override_id, []
        found = {cell_key(cell): cell["original_value"] for cell in run.overrider.applied.get(str(number), [])}
        for cell in override.cells:
            if (key := cell_key(cell)) not in found or last[override.determinant, key] != number:
                continue
            was = cell.get("original_value", others.first_originals.get((number, key), found[key]))
            if _figure(was) != _figure(found[key]):
                hour, interval = run.catalog[override.determinant].grain.hour_and_interval(cell["slot"])
                where = in_words(cell["attributes"] | {"trade_hour": hour, "trade_interval": interval})
                changed.append({"where": where, "was": _figure(was), "now": _figure(found[key])})
        if changed:
            first = changed[0]
            message = (
                f"Override {number} of {override.determinant} hides {counted(len(changed), 'value')} that changed "
                f"since it was set: {first['where'] or 'the value'} was {first['was']} and is now {first['now']}. If "
                f"the source was corrected, use `settlement override withdraw {number}`. To confirm the override, set "
                "it again."
            )
            yield Finding(Severity.WARNING, "override_outdated", message, changed[:MAX_SAMPLE_ROWS])


def _hidden_rates(run: ThisRun, others: OtherRuns) -> Iterator[Finding]:
    for determinant, file, standing in others.standing_rates:
        used = run.worksheet.extracts[determinant.name]
        hidden = standing.laid_over(used.block.series, used.block.grain)
        if len(cells := (hidden != used.block.values).arg_true()):
            yield warning(
                "hidden_standing_rate",
                f"{determinant.name} is {_figure(used.block.values[cells[0]])} in {used.cite(cells[0])}, which is "
                f"used, but {_figure(hidden[cells[0]])} in {file}. If the standing rate is the right one, take the "
                "rate out of the day's folder.",
            )


def _figure(value: str | Decimal | None) -> str:
    return "absent" if value is None else plain(rounded(Decimal(value)))
