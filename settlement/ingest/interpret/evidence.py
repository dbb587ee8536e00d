"""What there is to go by in deciding what a table means, and how it is weighed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import polars as pl

from settlement.formula.expressions import Determinant
from settlement.ingest.interpret.columns import Strength, Vocabulary, note_of
from settlement.ingest.interpret.description import DEFAULT, MAPPING, Fact
from settlement.ingest.interpret.titles import Stated
from settlement.ingest.opening.table import Table
from settlement.ingest.problems import IN_A_MAPPING, Problems, quoted
from settlement.settings.reading import FileMapping

_SAMPLE_ROWS = 200

T = TypeVar("T")


def _different(texts: pl.Series) -> list[str]:
    return list(dict.fromkeys(filter(None, (text.strip() for text in dict.fromkeys(texts.to_list()) if text))))


@dataclass(frozen=True)
class Evidence:
    table: Table
    # The table's rows that are of one determinant.
    cells: pl.DataFrame
    mapping: FileMapping
    vocabulary: Vocabulary
    titles: dict[str, list[Stated]]
    # What a row of units under the header says of each column.
    units_row: dict[int, str]
    problems: Problems = field(default_factory=Problems)
    # None if the table is not read.
    holds: Fact | None = None
    # None for the master file.
    determinant: Determinant | None = None
    # In meter data, whose values are magnitudes, the sign that they take.
    sign: int | None = None

    def header(self, position: int | None) -> str:
        return "" if position is None else self.table.headers[position]

    def notes(self, position: int) -> str:
        return f"{note_of(self.header(position))} {self.units_row.get(position, '')}"

    def is_mapped(self, position: int) -> bool:
        meaning = self.vocabulary.meaning(self.header(position))
        return meaning is not None and meaning[0] is Strength.MAPPED

    def by_header(self, position: int) -> str:
        return f"the header {quoted(self.header(position))}"

    def by_column(self, position: int) -> str:
        return f"the column {quoted(self.header(position))}"

    def first_texts(self, position: int) -> list[str]:
        """Enough of a column to see what kind of thing it holds."""
        return _different(self.cells[str(position)].slice(0, _SAMPLE_ROWS)) or self.texts(position)

    def texts(self, position: int) -> list[str]:
        """A column's different texts, unless they are very many."""
        return _different(self.cells[str(position)].unique(maintain_order=True).slice(0, _SAMPLE_ROWS))

    def refuse(self, check_name: str, message: str, position: int | None = None, **suggested: Any) -> None:
        """`suggested` are the lines of a mapping that would remove the doubt."""
        self.problems.add(check_name, message, self.table.name, self.table.header_line, self.header(position))
        self.problems.suggested |= suggested

    def warn(self, check_name: str, message: str, position: int | None = None) -> None:
        self.problems.warn(check_name, message, self.table.name, self.table.header_line, self.header(position))

    def weigh(
        self,
        subject: str,
        setting: str,
        mapped: T | None,
        said: Sequence[tuple[T, str]],
        default: T,
        shown: Callable[[T], str] = str,
        titled: Sequence[tuple[T, str]] = (),
    ) -> tuple[T, Fact]:
        """A mapping outweighs the columns, they a title, and that the default. Equals must agree."""
        (value, source), *equals = [(mapped, MAPPING)] if mapped is not None else said or titled or [(default, DEFAULT)]
        remedy = f"Correct one, or set {setting} {IN_A_MAPPING}."
        if mapped is None and (other := next((each for each in (*equals, *titled) if each[0] != value), None)):
            message = f"The {subject} is {shown(value)} by {source}, but {shown(other[0])} by {other[1]}. {remedy}"
            if other in equals:
                self.refuse("evidence_disagrees", message)
            else:
                self.warn("header_note", message)
            self.problems.suggested[setting] = value if isinstance(value, int) else shown(value)
        return value, Fact(shown(value), source)
