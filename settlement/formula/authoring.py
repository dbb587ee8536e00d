"""Where a declaration stands, and the error that tells its author so."""

import re
import sys
from collections.abc import Iterable, Iterator
from datetime import date
from difflib import get_close_matches
from types import FrameType

from settlement.errors import UsageError

_MACHINERY = ("settlement.formula.", "settlement.declare")


class DeclarationError(UsageError):
    """Calculations do not load, or do not fit together."""


def frames() -> Iterator[FrameType]:
    """The callers, innermost first."""
    frame: FrameType | None = sys._getframe(1)
    while frame:
        yield frame
        frame = frame.f_back


def origin() -> str:
    """The file and line of the declaration that is being made."""
    frame = next(each for each in frames() if not each.f_globals.get("__name__", "").startswith(_MACHINERY))
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    nearest = get_close_matches(str(name), list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def require_name(name: object, what: str, lower_case: bool = False) -> None:
    """Names become file names, task ids and column headers."""
    letters, in_words = ("a-z", "lower-case letters") if lower_case else ("A-Za-z", "letters")
    if not (isinstance(name, str) and re.fullmatch(f"[{letters}][{letters}0-9_]{{0,149}}", name)):
        raise DeclarationError(
            f"{name!r} cannot be {what}. Use up to 150 {in_words}, digits and underscores, with a letter first."
        )


def require_text(**given: object) -> None:
    for name, value in given.items():
        if not isinstance(value, str):
            raise DeclarationError(f"{name} is text, which {value!r} is not. Put it in quotes.")


def require_dates(**given: object) -> None:
    for name, value in given.items():
        if value is not None and type(value) is not date:
            raise DeclarationError(f"{name} is a date, which {value!r} is not. Write it as date(2025, 7, 15).")


def require_one_of(name: str, value: object, allowed: Iterable[str]) -> None:
    if value not in (allowed := list(allowed)):
        raise DeclarationError(f"{name} cannot be {value!r}. Use one of: {', '.join(allowed)}.")


def as_list(name: str, given: Iterable[str]) -> tuple[str, ...]:
    if isinstance(given, str):
        raise DeclarationError(f"{name} is a list. Write it as [{given!r}].")
    return tuple(given)
