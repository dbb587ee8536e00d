"""Reads a run's source files again, with the settings that it stored, and compares what they say with its Parquet."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial

from settlement.audit.comparing.blocks import aligned, differing, key_of
from settlement.findings import blocking
from settlement.formula.block import positions, take_series
from settlement.formula.extract import Extract
from settlement.formula.numbers import plain
from settlement.formula.wording import describe_row
from settlement.ingest.ingester import Ingester, KeptFiles
from settlement.ingest.interpret.description import Description
from settlement.ingest.opening.sources import SourceFile
from settlement.ingest.records import InputFile, InputTable
from settlement.settings.reading import Reading
from settlement.shipped import code_version
from settlement.store.input_files import InputStore
from settlement.store.lake import Lake
from settlement.store.stored_run import StoredRun
from settlement.text import counted

_ExtractOf = Callable[[InputTable], Extract]


class SourceCheck:
    """For any number of runs in turn. A file that serves a range of dates is parsed once."""

    def __init__(self, lake: Lake) -> None:
        self._lake, self._kept, self._kept_for = lake, KeptFiles(), ("", Reading())
        self.file_count = 0
        # Of files that this release refuses, and an earlier one took.
        self.notes: list[str] = []

    def differences(self, run: StoredRun) -> Iterator[str]:
        record = run.record
        reading = Reading(**record.settings["reading"])
        if self._kept_for != (record.catalog_id, reading):
            self._kept, self._kept_for = KeptFiles(), (record.catalog_id, reading)
        # With no lake, so that it neither recalls an earlier reading nor writes.
        ingester, store = Ingester(run.catalog, run.day, reading, kept=self._kept), InputStore(self._lake, run.catalog)
        sources = [
            SourceFile(file.name, str(file.sha256), fetch=partial(self._lake.source, str(file.sha256)))
            for file in record.files
        ]
        for file, source in zip(record.files, sources, strict=True):
            (again,), findings = ingester.read([source], sources)
            problems = list(_file_differences(file, again, partial(store.extract, day=run.day), ingester.extract))
            # A refusal that leaves every value as it was is no matter here.
            if not (problems and (refusals := blocking(findings))):
                self.file_count += 1
                yield from problems
            elif record.code_version.startswith(code_version()):
                self.file_count += 1
                yield f"{file.name}, read again, is refused by the version that took it. {refusals[0]}"
            else:
                self.notes.append(
                    f"Run {record.run_id}: {file.name} was not compared, since version {record.code_version} took it "
                    f"and this one refuses it. {refusals[0]}"
                )


def _file_differences(
    stored: InputFile, again: InputFile, stored_extract: _ExtractOf, new_extract: _ExtractOf
) -> Iterator[str]:
    tables: dict[tuple[str, str], tuple[list[InputTable], list[InputTable]]] = defaultdict(lambda: ([], []))
    for side, file in enumerate((stored, again)):
        for table in (table for table in file.parts if table.value_count):
            tables[table.table, table.determinant][side].append(table)
    for (name, determinant), (was, now) in tables.items():
        if len(was) != len(now):
            before, after = (sum(table.value_count for table in side) for side in (was, now))
            held = counted(after, "value")
            yield f"{name}, read again, has {held} of {determinant}, and the run took {before:,} from it."
            continue
        for old, new in zip(was, now, strict=True):
            if problem := _extract_difference(stored_extract(old), new_extract(new)):
                yield f"{name}, read again as {determinant}, {problem}.{_changes(old.description, new.description)}"


def _extract_difference(stored: Extract, again: Extract) -> str | None:
    if (stored.block.attributes, stored.block.grain) != (again.block.attributes, again.block.grain):
        return "has other columns or periods than its Parquet"
    was, now = aligned(stored.block, again.block)
    if len(cells := differing(was, now, None).arg_true()):
        row = now.rows(cells.head(1)).row(0, named=True)
        return (
            f"has {counted(len(cells), 'value')} unlike its Parquet's. The first: {describe_row(key_of(row, now))} is "
            f"{_shown(row['value'])} in the file and {_shown(was.values[cells[0]])} in the Parquet"
        )
    old_lines, new_lines = (
        take_series(each.origins, now.slots, positions(now.series, each.block.series)) for each in (stored, again)
    )
    if (old_lines.ne_missing(new_lines) & now.values.is_not_null()).any():
        return "has its values on other lines than its Parquet cites"
    return None


def _shown(value: Decimal | None) -> str:
    return "absent" if value is None else plain(value)


def _changes(stored: Description | None, again: Description | None) -> str:
    """How today's description of the table differs from the stored one, which may be the cause."""
    if stored is None or again is None:
        return ""
    was, now = (
        {f"column for {name}": header for name, header in each.columns.items()}
        | {subject: fact.value for subject, fact in each.facts.items()}
        for each in (stored, again)
    )
    return "".join(
        f" The run took its {subject} to be {was[subject]}, and this release takes it to be {now[subject]}."
        for subject in was
        if was[subject] != now.get(subject, was[subject])
    )
