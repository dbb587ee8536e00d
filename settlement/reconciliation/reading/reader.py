"""Reads the other party's files as extracts are read. To ingest, statement lines are one more daily determinant."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache

import polars as pl

from settlement.errors import Refused
from settlement.findings import Finding, Severity, blocking, error
from settlement.formula.attributes import BA
from settlement.formula.language.determinant import Determinant
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Names
from settlement.ingest.convert.blocks import Converted
from settlement.ingest.convert.master import Master
from settlement.ingest.ingester import Ingester, KeptFiles
from settlement.ingest.interpret.columns import VALUE, squash
from settlement.ingest.interpret.description import Fact
from settlement.ingest.interpret.naming import Namer
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.opening.sources import SourceFile
from settlement.ingest.opening.table import Table
from settlement.ingest.problems import Problems
from settlement.ingest.records import InputFile
from settlement.ingest.suggest.tables import Suggestions
from settlement.reconciliation.comparing.rounding import places_of
from settlement.reconciliation.reading.lines import (
    CHARGE_CODE,
    LABELS,
    LINES,
    RUN_NUMBER,
    RUN_TYPE,
    Wanted,
    statement_of,
    without_labels,
)
from settlement.reconciliation.their_side import TheirFile, TheirSide
from settlement.settings.reading import FileMapping, Reading
from settlement.store.catalogs import StoredCatalog

_CURRENT = "current_amount"
_HEADERS = {
    _CURRENT: VALUE,
    "current": VALUE,
    "coordinator": BA,
    "charge_type": CHARGE_CODE,
    "cc": CHARGE_CODE,
    "statement_type": RUN_TYPE,
    "run_no": RUN_NUMBER,
}
# Neither of the first four may be taken for the current amount.
_UNREAD = ("previous_amount", "previous", "net_amount", "net", "run_id", "charge_name")


class Unread(Refused):
    def __str__(self) -> str:
        return "\n".join(["Nothing was compared or recorded.", *map(str, blocking(self.findings))])


class Reader:
    """For any number of dates. A file that serves several is opened once."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._kept: dict[Names, KeptFiles] = {}
        self._warnings: dict[str, Finding] = {}

    @property
    def warnings(self) -> list[Finding]:
        return list(self._warnings.values())

    def read(
        self,
        day: date,
        catalog: StoredCatalog,
        sources: Sequence[SourceFile],
        wanted: Wanted,
        need_dates: Sequence[SourceFile] = (),
    ) -> TheirSide:
        """Raises Unread."""
        names = _names_for(catalog)
        kept = self._kept.setdefault(names, KeptFiles())
        ingester = _Ingester(names, TradeDay(day), self._reading, kept=kept, of_figures=True)
        files, findings = ingester.read(sources, sources)
        extracts, clashes = ingester.assemble(files)
        by_source = dict(zip(sources, files, strict=True))
        findings += clashes + _undated([by_source[source] for source in need_dates], names)
        given = {name: each for name, each in extracts.items() if each.block.count}
        places = {name: places_of(each.block, ingester.places[name]) for name, each in given.items()}
        lines = given.pop(LINES.name, None)
        side = TheirSide(run_type=wanted.run_type)
        if lines and wanted.has_lines and not blocking(findings):
            ours = {code for code, _ in catalog.billed}
            side = statement_of(lines, places[LINES.name], wanted, ours, findings)
        wanted = replace(wanted, run_type=side.run_type)
        given = {name: without_labels(each, _labels(catalog[name]), wanted, findings) for name, each in given.items()}
        if blocking(findings):
            raise Unread(findings)
        self._warnings |= {str(finding): finding for finding in findings if finding.severity is Severity.WARNING}
        of_date = [
            TheirFile(source, str(file.sha256), file.size or 0)
            for source, file in by_source.items()
            if not file.parts or any(table.value_count for table in file.parts)
        ]
        return replace(side, determinants=given, places=places, files=of_date)


@lru_cache(maxsize=8)
def _names_for(catalog: Names) -> Names:
    """No attribute is required of them: `matching` finds the others."""
    theirs = (replace(each, attributes=(*each.attributes, *_labels(each)), required=()) for each in catalog)
    return Names([*theirs, LINES])


def _labels(determinant: Determinant) -> list[str]:
    return [name for name in LABELS if name not in determinant.attributes]


class _Namer(Namer):
    def mapping_of_member(self, member: str, archive: str) -> FileMapping:
        mapping = super().mapping_of_member(member, archive)
        own = {header: VALUE if name == _CURRENT else name for header, name in mapping.columns.items()}
        usual = {header: name for header, name in _HEADERS.items() if name not in own.values()}
        unread = [header for header in _UNREAD if squash(header) not in map(squash, own)]
        return mapping.model_copy(update={"columns": usual | own, "ignore_columns": mapping.ignore_columns + unread})

    def of_table(self, table: Table, by_file: Fact | None) -> Fact | None:
        """A table of charge codes that is not named after a determinant is a statement."""
        if named := super().of_table(table, by_file):
            return named
        mapping = self.mapping_of_member(table.name.removesuffix(f"[{table.sheet}]"), table.name.partition("/")[0])
        meanings = filter(None, map(self.vocabulary(mapping).meaning, table.headers))
        is_statement = CHARGE_CODE in (*mapping.constants, *(name for _, name in meanings))
        return Fact(LINES.name, "its column of charge codes") if is_statement else None


@dataclass
class _Ingester(Ingester):
    # By determinant. A value does not show the zeros that it was written with.
    places: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.namer = _Namer(self.names, self.reading)
        self.places = {each.name: 0 for each in self.names}

    def convert(
        self, table: Interpreted, suggestions: Suggestions, master: Master | None, problems: Problems
    ) -> Converted | None:
        converted = super().convert(table, suggestions, master, problems)
        if converted and table.determinant and table.frame is not None:
            digits = pl.col(VALUE).str.extract(rf"[{table.decimal_mark or '.'}](\d+)").str.len_bytes()
            name = table.determinant.name
            self.places[name] = max(self.places[name], table.frame.select(digits.max()).item() or 0)
        return converted


def _undated(files: Sequence[InputFile], names: Names) -> list[Finding]:
    tables = (table for file in files for table in file.parts if table.undated and table.value_count)
    daily = (each.table for each in tables if not names[each.determinant].standing)
    advice = "Add a trade_date column, or put it in a folder named for its date."
    return [
        error("undated_in_range", f"{table} has no dates, so it could be compared with the wrong one. {advice}")
        for table in dict.fromkeys(daily)
    ]
