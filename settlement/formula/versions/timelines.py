"""The versions of each calculation, and the trade dates that each settles."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from settlement.formula.authoring import DeclarationError
from settlement.formula.language.calculation import Calculation

ONE_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class NewDates:
    """For a version that is declared elsewhere. None leaves that end as it is."""

    calculation: Calculation
    applies_from: date | None
    applies_until: date | None
    origin: str


def described(calculation: Calculation) -> str:
    return (
        f"version {calculation.version} of {calculation.key}, which applies {calculation.dates} ({calculation.origin})"
    )


def timelines(calculations: Iterable[Calculation], changes: Sequence[NewDates]) -> dict[str, list[Calculation]]:
    """By key, the versions in order of date. Raises DeclarationError on a gap or an overlap."""
    by_key = defaultdict(list)
    for calculation in calculations:
        by_key[calculation.key].append(_dated(calculation, [c for c in changes if c.calculation is calculation]))
    for versions in by_key.values():
        versions.sort(key=lambda each: each.applies_from or date.min)
        for earlier, later in pairwise(versions):
            _require_adjacent(earlier, later)
    return dict(by_key)


def _dated(calculation: Calculation, changes: Sequence[NewDates]) -> Calculation:
    dated = calculation
    for end in ("applies_from", "applies_until"):
        setting = [change for change in changes if getattr(change, end)]
        for one, other in pairwise(setting):
            if getattr(one, end) != getattr(other, end):
                raise DeclarationError(
                    f"{other.origin}: {end} of version {calculation.version} of {calculation.key} would be "
                    f"{getattr(other, end)} here, and {getattr(one, end)} at {one.origin}. Set it once, and base each "
                    "revision on the one before."
                )
        if setting:
            dated = dated.copied(**{end: getattr(setting[0], end)}, origin=f"{dated.origin} and {setting[0].origin}")
    if (dated.applies_from or date.min) > (dated.applies_until or date.max):
        raise DeclarationError(f"No date is left for {described(dated)}. Correct its dates.")
    return dated


def _require_adjacent(earlier: Calculation, later: Calculation) -> None:
    last, first = earlier.applies_until or date.max, later.applies_from or date.min
    both = f"{described(earlier)}, and {described(later)}"
    if last >= first:
        raise DeclarationError(
            f"Two versions overlap: {both}. End one on the day before the other begins, with applies_until or "
            "set_dates(). If they are different calculations, give each its own key."
        )
    if last + ONE_DAY < first:
        raise DeclarationError(
            f"No version applies from {last + ONE_DAY} until {first - ONE_DAY}, between {both}. End one on the day "
            "before the other begins, with applies_until or set_dates()."
        )


def version_on(versions: Sequence[Calculation], day: date) -> Calculation:
    """The one in force, or failing that the nearest."""
    return next((each for each in versions if day <= (each.applies_until or date.max)), versions[-1])


def first_days(calculations: Iterable[Calculation]) -> list[date]:
    """Of each stretch of dates on which no version begins or ends."""
    days = {date.min}
    for each in calculations:
        days.add(each.applies_from or date.min)
        if each.applies_until not in (None, date.max):
            days.add(each.applies_until + ONE_DAY)
    return sorted(days)
