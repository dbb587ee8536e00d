"""Rules about which files were delivered for a date, and where. They need no earlier run."""

from collections.abc import Iterator, Sequence

from settlement.findings import Finding, error, warning
from settlement.formula.worksheet import Worksheet
from settlement.ingest.records import InputFile
from settlement.pipeline.context import Context
from settlement.pipeline.folders import files_beside_type
from settlement.pipeline.inputs import other_days_only, undated_tables


def meters_of_other_days(context: Context, files: Sequence[InputFile], worksheet: Worksheet) -> Iterator[Finding]:
    """Of a first run only: a later one is compared with the run before."""
    if stale := other_days_only(files, context.catalog, worksheet.extracts):
        message = f"These meter files have only other days, and no value for {context.day.date}: {'; '.join(stale)}."
        if context.ledger and context.ledger.record.allow_missing:
            yield warning("missing_extracts", message)
        else:
            yield error("missing_extracts", f"{message} Deliver the day's meters, or confirm with --allow-missing.")


def files_passed_over(context: Context) -> Iterator[Finding]:
    """Of a first run only: beside a later run's folder they are the initial run's files."""
    if files := files_beside_type(context.folder, context.day.date, context.run_type, context.settings):
        yield warning(
            "files_passed_over",
            f"These files lie beside {context.folder}, and were not read: {', '.join(file.name for file in files)}. "
            "Move them into it if they are to be billed.",
        )


def undated_in_range(context: Context, files: Sequence[InputFile]) -> Iterator[Finding]:
    if not (context.serves_many_dates or context.shared_files):
        return
    shared = {file.location for file in context.shared_files}
    for_all_dates = {file.name for file in context.files if context.serves_many_dates or file.location in shared}
    for file in (file for file in files if file.name in for_all_dates):
        for determinant, table in undated_tables(file, context.catalog):
            yield error(
                "undated_in_range",
                f"{table} has no dates, so its {determinant.name} would be billed on every date of the range. "
                "Add a trade_date column, or put the file in a folder named after its date.",
            )
