"""Rules about which files were delivered for a date, and where."""

from collections.abc import Iterator, Sequence

from settlement.findings import Finding, error, info, warning
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import amendment_number
from settlement.ingest.records import InputFile
from settlement.pipeline.locating.deliveries import files_of_delivery
from settlement.pipeline.locating.files import shared_files
from settlement.pipeline.locating.folders import name_of, parent_of
from settlement.pipeline.rules.inputs import other_days_only, undated_tables, unless_allowed
from settlement.pipeline.running.context import Context
from settlement.store.runs import current_run
from settlement.text import counted


def delivery_findings(context: Context, files: Sequence[InputFile]) -> list[Finding]:
    """Those that hold whatever runs the date has had."""
    rules = (_undated_in_range, _misnamed_folders, _empty_amendment, _undone_amendments, _stored_files)
    return [finding for rule in rules for finding in rule(context, files)]


def first_run_findings(context: Context, files: Sequence[InputFile], worksheet: Worksheet) -> Iterator[Finding]:
    """A later run is compared with the run before, and beside its folder lie the initial run's files."""
    if stale := other_days_only(files, context.catalog, worksheet.extracts):
        message = f"These meter files have only other days, and no value for {context.day.date}: {'; '.join(stale)}."
        remedy = "Deliver the day's meters, or confirm with --allow-missing."
        yield unless_allowed("missing_extracts", message, remedy, context.ledger.record if context.ledger else None)
    if name_of(context.folder).upper() == context.run_type:
        beside = context.folders.files(parent_of(context.folder))
        if names := [file.name for file in beside if "/" not in file.name]:
            yield _passed_over(f"These files lie beside {context.folder}", names)


def part_of_a_day(context: Context, files: Sequence[InputFile]) -> Iterator[Finding]:
    """Of files that cannot be read, which may be only for want of the others, such as the day's master file."""
    if context.ledger is None or context.earlier or not (given := files_of_delivery(files, 0)):
        return
    with context.ledger.database.transaction() as session:
        current = current_run(session, context.day.date)
    if current and len(had := [file for file in files_of_delivery(current.files, 0) if file.parts]) > len(given):
        yield error(
            "missing_extracts",
            f"{context.folder} has {counted(len(given), 'file')}, and run {current.run_id} had {len(had):,}. A "
            "recalculation needs the whole day. If these files correct only a part of it, use --amend.",
        )


def _passed_over(where: str, names: Sequence[str]) -> Finding:
    message = f"{where}, and were not read: {', '.join(names)}. Move them if they are to be billed."
    return warning("files_passed_over", message)


def _misnamed_folders(context: Context, _: Sequence[InputFile]) -> Iterator[Finding]:
    """Such as `T+70B corrected`, which no run takes up unless it is given."""
    folders, folder = context.folders, context.folder
    if context.sources.deliveries[-1].is_stored or folders.type_of(name_of(folder), True):
        return
    named = {name for file in folders.files(folder) for name in folders.type_folders(file.name, name_of(folder))}
    if names := sorted(name for name in named if not folders.type_of(name)):
        yield _passed_over(f"These folders in {folder} are named nearly like a run type's", names)


def _undated_in_range(context: Context, files: Sequence[InputFile]) -> Iterator[Finding]:
    locations = {file.name: file.location for file in context.files}
    for number, delivery in enumerate(context.sources.deliveries):
        if delivery.is_stored or delivery.shared_folder is None:
            continue
        shared = {file.location for file in shared_files(context.folders, delivery)}
        for file in files_of_delivery(files, number):
            if delivery.shared_folder == delivery.folder or locations.get(file.name) in shared:
                for determinant, table in undated_tables(file, context.catalog):
                    yield error(
                        "undated_in_range",
                        f"{table} has no dates, so its {determinant.name} would be billed on every date of the range. "
                        "Add a trade_date column, or put the file in a folder named after its date.",
                    )


def _empty_amendment(context: Context, files: Sequence[InputFile]) -> Iterator[Finding]:
    """In a range, most dates may have nothing to amend."""
    sources = context.sources
    last, new = sources.deliveries[-1], files_of_delivery(files, len(sources.deliveries) - 1)
    is_first_look = all(each.place != last.place for each in sources.deliveries[:-1])
    if sources.amends and not (sources.in_range or last.is_stored) and is_first_look and not any(map(has_values, new)):
        yield error(
            "no_rows",
            f"{last.folder} has no values for {context.day.date}, so it would amend nothing. Check the trade date and "
            "the folder. An amendment cannot take values away: deliver zeros, or run the whole day.",
        )


def _undone_amendments(context: Context, files: Sequence[InputFile]) -> Iterator[Finding]:
    """A folder that is given again may still hold the values that an amendment from elsewhere corrected."""
    *before, last = context.sources.deliveries
    places = [each.place for each in before]
    if last.is_stored or last.place not in places or len(set(places)) == 1:
        return
    since = {n for n, place in enumerate(places) if n > places.index(last.place) and place != last.place}
    was = context.ingester.assemble(file for file in files if amendment_number(file.name) != len(before))[0]
    now, undone = context.ingester.assemble(files)[0], set[str]()
    for name, extract in was.items():
        block = extract.block
        changed = (now[name].block.laid_over(block.series, block.grain) != block.values).arg_true()
        tables = {source[0] for cell in changed if (source := extract.source(cell))}
        undone |= {table for table in tables if amendment_number(table) in since}
    if undone:
        yield warning(
            "replaces_correction",
            f"{last.folder} was read before, and its values now replace corrections made since in "
            f"{', '.join(sorted(undone))}. Check that it has the corrected values.",
        )


def _stored_files(context: Context, files: Sequence[InputFile]) -> Iterator[Finding]:
    if not (context.earlier and (stored := {file.name for file in context.files if file.fetch})):
        return
    message = f"Taken from the lake: {counted(len(stored), 'file')} of run {context.sources.follows}."
    yield info("stored_files", message)
    if context.earlier.record.settings["reading"] == context.settings.reading.model_dump(mode="json"):
        return
    before = {file.name: [part.parquet for part in file.parts] for file in context.earlier.files}
    if names := [f.name for f in files if f.name in stored and [part.parquet for part in f.parts] != before[f.name]]:
        yield warning(
            "read_differently",
            f"The reading settings have changed since run {context.sources.follows}, and these files of it now give "
            f"other values: {', '.join(names)}. Check that the settings suit the older files too.",
        )


def has_values(file: InputFile) -> bool:
    return any(part.value_count for part in file.parts)
