"""Units as people write them. Those of one kind differ by a power of ten, so they convert exactly."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache


class Dimension(Enum):
    ENERGY = auto()
    POWER = auto()
    MONEY = auto()
    PRICE = auto()
    # Flags, factors and a site's own units, and those that are never settled, such as kVArh.
    OTHER = auto()


@dataclass(frozen=True)
class Unit:
    dimension: Dimension
    # The power of ten that makes it MWh, MW, $ or $/MWh.
    exponent: int
    name: str = field(compare=False)

    def __str__(self) -> str:
        return self.name

    @property
    def accumulates(self) -> bool:
        """Whether a period's value is the sum of its intervals', as energy is. Otherwise it holds in each."""
        return self.dimension in (Dimension.ENERGY, Dimension.MONEY)

    @property
    def is_flow(self) -> bool:
        return self.dimension in (Dimension.ENERGY, Dimension.POWER)

    def converts_to(self, other: "Unit") -> bool:
        if self.dimension is Dimension.OTHER:
            return self.name.lower() == other.name.lower()
        return self.dimension is other.dimension or (self.is_flow and other.is_flow)


_PREFIXES = {"": ("", -6), "k": ("k", -3), "m": ("M", 0), "g": ("G", 3)}
_COINS = {"$": 0, "¢": -2, "mills": -3}
_SPELLINGS = (
    (r"(?<=[a-z]{2})(?=[kKMG]Wh?\b|[kKMG]Wh?_|[KM]WH)|_", " "),
    (r"(?i)\b(?:(k)ilo|(m)ega|(g)iga)?-?watts?(?:[ -]?(h)(?:ou)?rs?)?\b", r"\1\2\3w\4"),
    (r"(?i)\b([kmg]w)[ ·*.-]?h(?:(?:ou)?rs?|s)?\b", r"\1h"),
    (r"(?i)\b(usd|us\$|dollars?\b)", "$"),
    (r"(?i)\bcents?\b|\bct?(?= ?/)", "¢"),
    (r"(?i)\s*(/|\bper\b)\s*", "/"),
    (r"(?i)(?<=wh)/(interval|5[ -]?min(ute)?s?)$", ""),
)
_UNIT = re.compile(
    r"(?P<other>\b([kmg]?va(rh?|h)|[km]va|therms?|(mm)?btu|kv|volts?|amps?|[kmg]j|eur|cad|gbp|mxn|thousands?|millions?"
    r"|x ?1,?000|000'?s)\b|[€£]|\b[km]\$|\$ ?[km]\b|^\W*000$|(\$|¢)/[kmg]?w\b[-\w]*)"
    r"|(?P<coin>\$|¢|\bmills?)?[ /]?(?(coin)|(?<=/))(?P<per>[kmg]?)wh\b"
    r"|(?P<money>\$|¢)"
    r"|\b(?P<prefix>[kmg]|(?=wh\b)|^)w(?P<hours>h)?\b"
)


def _spelt_alike(text: str) -> str:
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text.strip().lower()


def _unit(found: re.Match[str], text: str) -> Unit:
    if found["other"]:
        written = re.search(re.escape(found["other"]), text, re.IGNORECASE)
        return Unit(Dimension.OTHER, 0, written[0] if written else found["other"])
    if found["money"]:
        return Unit(Dimension.MONEY, _COINS[found["money"]], found["money"])
    if found["per"] is not None:
        coin = "mills" if found["coin"] == "mill" else found["coin"] or "$"
        prefix, exponent = _PREFIXES[found["per"]]
        return Unit(Dimension.PRICE, _COINS[coin] - exponent, f"{coin}/{prefix}Wh")
    prefix, exponent = _PREFIXES[found["prefix"]]
    return Unit(Dimension.ENERGY if found["hours"] else Dimension.POWER, exponent, f"{prefix}W{found['hours'] or ''}")


@lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit | None:
    """The unit, if the text is one and nothing more."""
    found = _UNIT.fullmatch(_spelt_alike(text.strip().strip("()[]")))
    return _unit(found, text) if found else None


@lru_cache(maxsize=4096)
def units_in(text: str) -> tuple[Unit, ...]:
    """Those that a header or title names, such as `Energy_MWh`. One that follows a number is a quantity's."""
    alike = _spelt_alike(text)
    named = (found for found in _UNIT.finditer(alike) if not re.search(r"(^|[\s(])[\d.,]+ ?$", alike[: found.start()]))
    return tuple(dict.fromkeys(_unit(found, text) for found in named))


def unit_named(text: str) -> Unit:
    return read_unit(text) or Unit(Dimension.OTHER, 0, text.strip())


def as_unit_of(unit: Unit, wanted: Unit) -> Unit:
    """Above a column of prices, `¢` goes without saying `per MWh`."""
    if unit.dimension is Dimension.MONEY and wanted.dimension is Dimension.PRICE:
        return Unit(Dimension.PRICE, unit.exponent, f"{unit.name}/MWh")
    return unit
