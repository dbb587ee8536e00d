"""What there is to go by in deciding what a table means, and how it is weighed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.formula.language.determinant import Determinant
from settlement.formula.trade_day import DAILY
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret.description import DEFAULT, MAPPING, MASTER_FILE, Fact
from settlement.ingest.interpret.times import UTC_TIME, Zone
from settlement.ingest.interpret.titles import Stated
from settlement.ingest.interpret.units import Dimension, Unit, unit_named, units_in
from settlement.ingest.opening.table import Table
from settlement.ingest.problems import IN_A_MAPPING, Problems, quoted
from settlement.settings.reading import FileMapping

# The master file is read as daily standing data that has no values.
MASTER = Determinant(name=MASTER_FILE, calculation="", unit="", required=(RESOURCE,), standing=True)
_SAMPLE_ROWS = 200

T = TypeVar("T")
# Each is a value and what states it.
Claims = list[tuple[T, str]]


@dataclass(eq=False)
class Column:
    position: int
    header: str
    cells: pl.Series
    # What a row of units under the header says of it.
    subheader: str
    # The standard name that the header suggests, and how firmly.
    strength: c.Strength = c.Strength.HINT
    name: str = ""

    def __post_init__(self) -> None:
        self.word = c.squash(self.header)
        self.note = c.note_of(self.header)
        self.is_mapped = self.strength is c.Strength.MAPPED
        self.is_hint = self.strength is c.Strength.HINT
        self.is_remark = bool(self.header.strip()) and self.word in c.REMARKS
        self.by_header = f"the header {quoted(self.header)}"
        self.by_cells = f"the column {quoted(self.header)}"

    @cached_property
    def first_texts(self) -> list[str]:
        """Enough to see what kind of thing it holds."""
        return _different(self.cells) or self.texts

    @cached_property
    def texts(self) -> list[str]:
        """Its different texts, unless they are very many."""
        return _different(self.cells if len(self.cells) <= _SAMPLE_ROWS else self.cells.unique(maintain_order=True))

    def holds_only(self, words: c.Words) -> bool:
        return all(text in words for text in self.texts)

    def holds_any(self, words: c.Words) -> bool:
        return any(text in words for text in self.texts)

    @property
    def unit(self) -> Unit | None:
        """A scale such as `thousands` counts before the unit beside it."""
        found = units_in(self.note) or units_in(self.header) or units_in(self.subheader)
        return max(found, key=lambda unit: unit.dimension is Dimension.OTHER, default=None)

    @property
    def zone(self) -> Zone | None:
        return UTC_TIME if self.name in (c.START_UTC, c.END_UTC) else c.zone_in(self.header)


def _different(cells: pl.Series) -> list[str]:
    return list(dict.fromkeys(text.strip() for text in cells[:_SAMPLE_ROWS].to_list() if text and text.strip()))


@dataclass(frozen=True)
class Evidence:
    table: Table
    # The table's rows that are of one determinant.
    cells: pl.DataFrame
    mapping: FileMapping
    vocabulary: c.Vocabulary
    titles: dict[str, list[Stated]]
    units_row: dict[int, str] = field(default_factory=dict)
    problems: Problems = field(default_factory=Problems)
    # None if the table is not read.
    holds: Fact | None = None
    determinant: Determinant = MASTER
    # In meter data, whose values are magnitudes, the sign that they take.
    sign: int | None = None
    # The rest are from `find_layout`. First the columns that are read, by their standard names.
    named: dict[str, Column] = field(default_factory=dict)
    # Value columns headed by an hour, an interval, a time of day or a resource, with what each header says.
    across: dict[Column, str] = field(default_factory=dict)
    across_by: str | None = None
    # Those that are left unread for want of a meaning, and not by choice.
    unknown: list[Column] = field(default_factory=list)
    # What has been decided so far, by subject.
    facts: dict[str, Fact] = field(default_factory=dict)

    def columns(self) -> list[Column]:
        return [
            Column(at, header, self.cells[str(at)], self.units_row.get(at, ""), *self.vocabulary.meaning(header) or ())
            for at, header in enumerate(self.table.headers)
        ]

    def has(self, *names: str) -> bool:
        return any(name in self.named or name == self.across_by for name in names)

    def among(self, *names: str) -> list[Column]:
        return [self.named[name] for name in names if name in self.named]

    def texts(self, name: str) -> Claims[str]:
        return [(text, column.by_cells) for column in self.among(name) for text in column.texts]

    @property
    def values(self) -> list[Column]:
        return self.among(c.VALUE) or list(self.across)

    @property
    def is_daily(self) -> bool:
        return self.determinant.grain is DAILY

    @property
    def kept_unit(self) -> Unit:
        return unit_named(self.determinant.unit)

    def decided(self, subject: str) -> str:
        return self.facts[subject].value if subject in self.facts else ""

    def is_default(self, subject: str) -> bool:
        return subject in self.facts and self.facts[subject].evidence == DEFAULT

    def refuse(self, check_name: str, message: str, column: Column | None = None, **suggested: Any) -> None:
        """`suggested` are the lines of a mapping that would remove the doubt."""
        self.problems.add(check_name, message, *self._place(column))
        self.problems.suggested |= suggested

    def warn(self, check_name: str, message: str, column: Column | None = None) -> None:
        self.problems.warn(check_name, message, *self._place(column))

    def _place(self, column: Column | None) -> tuple[str, int, str]:
        return self.table.name, self.table.header_line, column.header if column else ""

    def decide(
        self, subject: str, mapped: T | None, said: Claims[T], titled: Claims[T], default: T, shown: str = "{}"
    ) -> T:
        """A mapping outweighs the columns, they a title, and that the default. Equals must agree."""
        (value, source), *equals = [(mapped, MAPPING)] if mapped else said or titled or [(default, DEFAULT)]
        self.facts[subject] = Fact(shown.format(value), source)
        setting = c.MINUTES if subject == c.PERIOD else subject.replace(" ", "_")
        rivals = [(other, by) for other, by in (*equals, *titled) if other != value and not mapped]
        for other, by in rivals[:1]:
            message = f"The {subject} is {shown.format(value)} by {source}, but {shown.format(other)} by {by}."
            message += f" Correct one, or set {setting} {IN_A_MAPPING}."
            if (other, by) in equals:
                self.refuse("evidence_disagrees", message)
            else:
                self.warn("header_note", message)
            self.problems.suggested[setting] = value if isinstance(value, int) else str(value)
        return value
