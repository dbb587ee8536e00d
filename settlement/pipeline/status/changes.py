"""How the files that a run would now read differ from those that it read, for its own date."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import polars as pl

from settlement.findings import blocking
from settlement.formula.block import Block
from settlement.formula.extract import SHIPPED_PREFIX, is_delivered, prefix_of, without_prefix
from settlement.ingest.ingester import Ingester
from settlement.ingest.interpret.naming import has_known_extension
from settlement.ingest.opening.sources import SourceFile
from settlement.ingest.records import InputFile, InputTable
from settlement.pipeline.locating.choose import digest_of
from settlement.pipeline.locating.files import Earlier
from settlement.store.catalogs import version_with

# By delivery and determinant, each file's blocks.
_Values = dict[tuple[str, str], dict[str, list[Block]]]


@dataclass(frozen=True)
class Changes:
    # Clauses such as "Meters.csv has changed".
    delivered: list[str] = field(default_factory=list)
    standing: list[str] = field(default_factory=list)
    # The digests of the changed files, if none has a value that is dated this day. They may be another day's.
    undated: list[str] = field(default_factory=list)


def changes_since(earlier: Earlier, now: Sequence[SourceFile], ingester: Ingester, folders_differ: bool) -> Changes:
    """Only a file whose bytes differ is read, and it counts only if this date's values differ too."""
    before = {file.name: file for file in earlier.files if not file.name.startswith(SHIPPED_PREFIX)}
    gone = before.keys() - {file.name for file in now}
    changed = [
        file
        for file in now
        if not (file.fetch or file.name.startswith(SHIPPED_PREFIX)) and (folders_differ or not is_delivered(file.name))
        if file.name not in before or digest_of(file, ingester.reading) != before[file.name].sha256
    ]
    old = [before[name] for name in sorted(before.keys() & {*gone, *(file.name for file in changed)})]
    new: list[InputFile] = []
    clauses: dict[str, str] = {}
    for file in changed:
        (read,), findings = ingester.read([file], now)
        new.append(read)
        if errors := blocking(findings):
            clauses[file.name] = f"{_title(file.name)} would now be refused ({errors[0].message.rstrip('.')})"
        elif not read.parts and is_delivered(file.name) and _may_be_a_table(file.name):
            clauses[file.name] = f"{_title(file.name)} has arrived, but its name does not say what it holds"
    values = _values(new, lambda part: ingester.extract(part).block)
    differing = _differing(_values(old, lambda part: earlier.lake.input(part.parquet, ingester.day)[0]), values)
    if differing and earlier.record.code_version != version_with(ingester.names):
        # So that what an upgrade reads otherwise in the same rows is not taken for a change.
        old = ingester.read(list(map(earlier.stored, old)), now)[0]
        differing = _differing(_values(old, lambda part: ingester.extract(part).block), values)
    for name in differing - clauses.keys():
        what = "was taken out" if name in gone else "has changed" if name in before else "was added"
        clauses[name] = f"{_title(name)} {what}"
    delivered = [file for file in new if is_delivered(file.name) and file.name in clauses]
    is_dated = any(_is_dated(part, ingester) for file in delivered for part in file.parts)
    return Changes(
        [clauses[name] for name in sorted(clauses) if is_delivered(name)],
        [clauses[name] for name in sorted(clauses) if not is_delivered(name)],
        [] if is_dated else [str(file.sha256) for file in delivered],
    )


def _title(name: str) -> str:
    return without_prefix(name) if is_delivered(name) else f"the standing file {without_prefix(name)}"


def _may_be_a_table(name: str) -> bool:
    return has_known_extension(name) and not name.lower().endswith(".txt")


def _is_dated(part: InputTable, ingester: Ingester) -> bool:
    determinant = ingester.names.find(part.determinant)
    return bool(part.value_count and not part.undated and determinant and not determinant.standing)


def _values(files: Iterable[InputFile], block_of: Callable[[InputTable], Block]) -> _Values:
    values: _Values = defaultdict(lambda: defaultdict(list))
    for file in files:
        for part in (part for part in file.parts if part.value_count):
            values[prefix_of(file.name), part.determinant][file.name].append(block_of(part))
    return values


def _differing(old: _Values, new: _Values) -> set[str]:
    """The files behind each determinant whose values differ. So rows may move from one file to another."""
    names = set()
    for key in old.keys() | new.keys():
        was, now = old[key], new[key]
        if not _rows(chain(*was.values())).equals(_rows(chain(*now.values()))):
            own = was.keys() | now.keys()
            names |= {name for name in own if len(own) == 1 or not _rows(was[name]).equals(_rows(now[name]))}
    return names


def _rows(blocks: Iterable[Block]) -> pl.DataFrame:
    """In a form that depends on neither the order of rows and columns nor blank columns."""
    if not (frames := [block.rows().drop("cell") for block in blocks]):
        return pl.DataFrame()
    rows = pl.concat(frames, how="diagonal").with_columns(pl.col(pl.String).replace("", None))
    columns = sorted(name for name in rows.columns if rows[name].null_count() < rows.height)
    return rows.select(columns).sort(columns)
