"""Which values of a determinant someone means by `ba_id=0700 trade_hour=3`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from settlement.errors import UsageError
from settlement.formula.attributes import canonical
from settlement.formula.block import Block
from settlement.formula.language.determinant import Determinant
from settlement.formula.trade_day import TIME_COLUMNS


@dataclass(frozen=True)
class Selection:
    attributes: dict[str, str]
    hour: int | None = None
    interval: int | None = None

    @classmethod
    def of(cls, determinant: Determinant, given: Mapping[str, str]) -> "Selection":
        """An empty text selects a blank attribute."""
        allowed = [*determinant.attributes, *determinant.grain.time_columns]
        for name, text in given.items():
            if name not in allowed:
                raise UsageError(f"{determinant.name} has no {name}. It has: {', '.join(allowed) or 'a single value'}.")
            if "\0" in text or (name in TIME_COLUMNS and not (text.isascii() and text.isdigit() and len(text) < 5)):
                raise UsageError(f"{text!r} is not a {name}.")
        hour, interval = (int(given[name]) if name in given else None for name in TIME_COLUMNS)
        return cls(
            {name: canonical(name, text) for name, text in given.items() if name not in TIME_COLUMNS}, hour, interval
        )

    def slots(self, block: Block) -> list[int]:
        return block.day.slots_at(block.grain, self.hour, self.interval)

    def cells(self, block: Block, include_absent: bool = False) -> NDArray[np.intp]:
        """Of a block that holds only the selected series."""
        chosen = np.zeros_like(block.present)
        chosen[:, self.slots(block)] = True
        return np.flatnonzero(chosen if include_absent else chosen & block.present)


def parse_selectors(arguments: Iterable[str]) -> dict[str, str]:
    selectors = {}
    for argument in arguments:
        name, equals, text = argument.partition("=")
        if not equals:
            raise UsageError(f"{argument!r} is not a selector. Write it as name=value, such as ba_id=0700.")
        selectors[name.strip().lower()] = text
    return selectors
