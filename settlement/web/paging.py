"""One page of a long list."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Annotated, TypeVar

from fastapi import Query

PageNumber = Annotated[int, Query(ge=1, le=10**6)]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Page:
    number: int
    size: int
    # Of the items on all the pages.
    count: int

    @property
    def last(self) -> int:
        return max(1, ceil(self.count / self.size))

    @property
    def offset(self) -> int:
        return (self.number - 1) * self.size

    def of(self, items: Sequence[_Item]) -> Sequence[_Item]:
        return items[self.offset : self.offset + self.size]
