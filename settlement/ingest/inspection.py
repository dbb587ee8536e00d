"""What a file or a folder is taken to be and holds, on whatever dates it covers. No database is involved."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from itertools import chain
from pathlib import PurePosixPath

import polars as pl
from upath import UPath

from settlement.errors import UsageError
from settlement.findings import Finding, blocking
from settlement.formula.attributes import RESOURCE
from settlement.formula.block import Block
from settlement.formula.extract import STANDING_PREFIX
from settlement.formula.numbers import EXACT, exact_sum, rounded
from settlement.formula.trade_day import DAILY, TradeDay, today
from settlement.formula.versions.catalog import Names
from settlement.ingest.ingester import Ingester, KeptFile, KeptFiles
from settlement.ingest.interpret import times
from settlement.ingest.interpret.columns import EFFECTIVE_START, HOUR_COLUMNS, VALUE
from settlement.ingest.interpret.description import Description
from settlement.ingest.interpret.naming import Namer, has_known_extension
from settlement.ingest.interpret.stamps import DATE_READ, EFFECTIVE_READ, SECONDS
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.units import Dimension, Unit, unit_named
from settlement.ingest.opening.containers import tables_in
from settlement.ingest.opening.sources import SourceFile, files_under, folder_of_parts, is_folder, is_ignored
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.suggest.mappings import mapping_to_paste
from settlement.ingest.suggest.tables import Suggestions
from settlement.settings import Settings
from settlement.settings.reading import Reading

# A mistyped year must not make an inspection of centuries.
_MOST_DATES = 3700
_LONG_DAY = date(2025, 11, 2)


@dataclass
class TableSummary:
    description: Description
    rows: int = 0
    # Those that have values. None are given for standing data, or for rows without dates.
    dates: list[date] = field(default_factory=list)
    # Those on which a run would refuse the table, if it would not on all. They are left out of the rest.
    refused_dates: list[date] = field(default_factory=list)
    resources: list[str] = field(default_factory=list)
    total_mwh: Decimal | None = None
    findings: list[Finding] = field(default_factory=list)
    # For settings.toml, if a mapping would remove a doubt.
    mapping: str | None = None


@dataclass
class Inspection:
    tables: list[TableSummary] = field(default_factory=list)
    # Those that are not of one table.
    findings: list[Finding] = field(default_factory=list)


def inspect_location(location: str, names: Names, settings: Settings) -> Inspection:
    path = settings.locate(location) if "://" in location else UPath(location).expanduser().absolute()
    namer = Namer(names, settings.reading)
    if is_folder(path):
        files = [each for each in files_under(path) if not is_ignored(each.name, settings)]
        if not files:
            raise UsageError(f"{location} holds no files, hidden and ignored ones aside.")
        is_one_table = all(folder_of_parts(f"{path.name}/{file.name}") == path.name for file in files)
        if is_one_table and namer.of_file(f"{path.name}/{files[0].name}") and not namer.of_file(files[0].name):
            files = [SourceFile(f"{path.name}/{file.name}", file.location) for file in files]
    elif path.is_file():
        files = [SourceFile(_name_in_a_run(path, namer), str(path))]
        is_one_table = True
    else:
        raise UsageError(f"{location} is neither a file nor a folder. Check the path.")
    others = files_under(settings.locate(settings.standing), STANDING_PREFIX)
    # Without the subfolders, since it may be anyone's home.
    with suppress(OSError):
        others += [SourceFile(each.name, str(each)) for each in path.parent.iterdir()] if is_one_table else []
    asked = {file.location for file in files}
    masters = [file for file in others if file.location not in asked and namer.is_master_file(file.name)]
    return inspect_files(files, masters, names, settings.reading)


def inspect_files(files: list[SourceFile], masters: list[SourceFile], names: Names, reading: Reading) -> Inspection:
    """The master files were not asked about, and are shown only if something is wrong with them."""
    found = Inspection()
    kept_files = KeptFiles()
    discovered = files + masters
    ingester_on = cache(lambda day: Ingester(names, TradeDay(day), reading, kept=kept_files))
    ingester = ingester_on(today())
    for file in discovered:
        try:
            kept = ingester.load(file)
        except Unreadable as problem:
            found.findings.append(problem.finding(file.name))
            continue
        summaries = [_summary(*each, ingester_on, discovered) for each in ingester.tables_of(kept)]
        summaries = summaries or _table_of_unknown_headers(kept, ingester.namer)
        found.tables += [each for each in summaries if file not in masters or blocking(each.findings)]
        shown = [finding for each in summaries for finding in each.findings]
        found.findings += [finding for finding in kept.problems.findings if finding not in shown]
    return found


def _summary(
    table: Interpreted, suggestions: Suggestions, ingester_on: Callable[[date], Ingester], files: list[SourceFile]
) -> TableSummary:
    problems = Problems()
    dates = _dates_of(table)
    blocks = {}
    refused = []
    summary = TableSummary(table.description, 0 if table.frame is None else table.frame.height)
    for day in dates or [_typical_day(table, suggestions)]:
        earlier_errors = problems.error_count
        converted = ingester_on(day).convert(table, suggestions, ingester_on(day).master(files)[0], problems)
        if problems.error_count > earlier_errors:
            refused.append(day)
        if converted and converted.extract.block.count:
            summary.description = converted.description
            blocks[day] = converted.extract.block
    if not table.problems.error_count and (sound := {day: blocks[day] for day in blocks if day not in refused}):
        blocks = sound
        summary.refused_dates = refused
    summary.dates = list(blocks) if dates else []
    summary.findings = problems.findings
    listed = (block.series.get_column(RESOURCE, default=[]) for block in blocks.values())
    summary.resources = sorted(set().union(*listed) - {""})
    unit = unit_named(table.determinant.unit if table.determinant and not table.determinant.standing else "")
    if blocks and unit.is_flow:
        summary.total_mwh = rounded(exact_sum(_mwh(block, unit) for block in blocks.values()))
    checks = {finding.check_name for finding in summary.findings}
    summary.mapping = mapping_to_paste(table.description, table.mapping, problems.suggested, checks)
    return summary


def _mwh(block: Block, unit: Unit) -> Decimal:
    hours = block.day.hours if unit.dimension is Dimension.POWER else block.slots
    return EXACT.divide(EXACT.multiply(block.total, hours), block.slots).scaleb(unit.exponent, EXACT)


def _dates_of(table: Interpreted) -> list[date]:
    if table.frame is None or table.determinant is None or table.determinant.standing:
        return []
    rows = table.rows(Problems())
    if stamps := rows.among(*SECONDS.values()):
        # Counted in UTC. A period may reach into the day before its end, or after its start.
        first = pl.col(stamps[0]) // 86_400 - 2
        last = (pl.col(stamps[-1]) // 86_400 + 2).clip(first, first + _MOST_DATES)
        spans = rows.frame.select(first=first, last=last).unique()
        dates = spans.select(pl.int_ranges("first", "last").explode(empty_as_null=False).cast(pl.Date))
    else:
        dates = rows.frame.select(rows.among(DATE_READ, *EFFECTIVE_READ.values())[:1] or pl.lit(None))
    return dates.to_series().drop_nulls().unique().sort().tail(_MOST_DATES).to_list()


def _typical_day(table: Interpreted, suggestions: Suggestions) -> date:
    """A day on which to try rows that name none."""
    if shown := times.dates_meant(chain(*suggestions.dates_shown.values())):
        return min(shown)
    frame = pl.DataFrame() if table.frame is None else table.frame
    hours = [frame.filter(pl.col(VALUE) != "")[name] for name in HOUR_COLUMNS if {name, VALUE} <= {*frame.columns}]
    if table.determinant and table.determinant.grain is not DAILY:
        return _LONG_DAY if any(each.str.contains("25").any() for each in hours) else _LONG_DAY - timedelta(days=1)
    return max(frame.get_column(EFFECTIVE_READ[EFFECTIVE_START], default=pl.Series()).drop_nulls(), default=today())


def _table_of_unknown_headers(kept: KeptFile, namer: Namer) -> list[TableSummary]:
    """A run finds no header in it. Its owner needs to see what could be one, in order to map it."""
    name = kept.source.name
    findings = kept.problems.findings
    with suppress(Unreadable):
        if has_known_extension(name) and {"no_header", "unknown_file"} & {each.check_name for each in findings}:
            for table in tables_in(name, kept.content, _words_only, namer.reading.limits, Problems())[:1]:
                about = Description(name, unread=list(filter(str.strip, table.headers)))
                suggested = {"determinant": named.value} if (named := namer.of_file(name)) else {}
                mapping = mapping_to_paste(about, namer.mapping_of_member(name, name), suggested, ["no_header"])
                return [TableSummary(about, findings=findings, mapping=mapping)]
    return []


def _words_only(row: Sequence[str]) -> int:
    cells = list(filter(str.strip, row))
    return len(cells) if len(cells) > 1 and all(cell.strip()[0].isalpha() for cell in cells) else 0


def _name_in_a_run(file: UPath, namer: Namer) -> str:
    """With as many of its folders as a mapping's pattern, or a table in parts, needs."""
    parts = PurePosixPath(file.path.encode(errors="replace").decode()).parts
    endings = ["/".join(parts[-count:]) for count in range(1, len(parts))]
    return next(chain(filter(namer.mapping, endings), filter(namer.of_file, endings)), parts[-1])
