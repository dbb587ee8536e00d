"""Every check, with its meaning and remedy.

A calculation or a suite declares its own. Any other has an entry in the TOML file of its area, beside this module.
"""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from settlement.findings import Severity
from settlement.formula.evaluation.citing import PLACEHOLDER
from settlement.formula.language.calculation import Calculation
from settlement.loading import library
from settlement.settings import Settings
from settlement.validation.gate import INPUTS, SEVERITIES, check_name_of, suites_under, with_shipped

# Each file's title, in the order in which a run meets them.
AREAS = {
    "files": "Opening files",
    "tables": "What a table means",
    "rows": "Rows and values",
    "delivery": "The delivery as a whole",
    "history": "Earlier runs",
    "running": "Running",
}
_FIGURES = {"total": "N", "gross": "N", "dollars": "$N"}
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")


@dataclass(frozen=True)
class CheckDescription:
    name: str
    area: str
    # The usual one first.
    severities: tuple[Severity, ...]
    meaning: str
    remedy: str


def checks_of(settings: Settings) -> dict[str, CheckDescription]:
    """With the site's own. Raises DeclarationError."""
    return gathered(library(settings).versions, suites_under(settings.home / "expectations"))


def gathered(calculations: Iterable[Calculation], site_suites: Mapping[str, str]) -> dict[str, CheckDescription]:
    """By name. Declarations that share one make a single entry, in the area of the first."""
    alike: dict[str, list[CheckDescription]] = {}
    for entry in (*built_in(), *_of_suites(with_shipped(site_suites)), *_of_calculations(calculations)):
        alike.setdefault(entry.name, []).append(entry)
    return {name: _merged(entries) for name, entries in alike.items()}


@cache
def built_in() -> tuple[CheckDescription, ...]:
    return tuple(
        CheckDescription(name, title, tuple(map(Severity, entry["severities"])), entry["meaning"], entry["remedy"])
        for file, title in AREAS.items()
        for name, entry in tomllib.loads(Path(__file__).with_name(f"{file}.toml").read_text("utf-8")).items()
    )


def area_of(calculation: Calculation) -> str:
    return f"Calculation {calculation.key}"


def _of_calculations(calculations: Iterable[Calculation]) -> Iterator[CheckDescription]:
    for calculation in calculations:
        for check in calculation.checks:
            meaning, remedy = (
                PLACEHOLDER.sub(lambda found: _FIGURES.get(found[1], found[1].upper()), text)
                for text in (check.meaning or check.message, check.remedy)
            )
            yield CheckDescription(check.name, area_of(calculation), (check.severity,), meaning, remedy)


def _of_suites(suites: Mapping[str, str]) -> Iterator[CheckDescription]:
    for path, text in sorted(suites.items()):
        area = "Input gate" if path.startswith(f"{INPUTS}/") else "Output gate"
        # The gate says what is wrong with a suite that cannot be read.
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            suite = json.loads(text)
            for each in suite["expectations"]:
                severities = [SEVERITIES[each.get("severity", "critical").lower()]]
                if "residuals" in suite["meta"] and severities == [Severity.ERROR]:
                    # A residual that rests on a supplied or overridden value is excused.
                    severities.append(Severity.WARNING)
                meaning = each.get("description") or f"{each['type']} fails in {path}."
                remedy = (each.get("meta") or {}).get("remedy", "")
                yield CheckDescription(check_name_of(each), area, tuple(severities), str(meaning), str(remedy))


def _merged(entries: list[CheckDescription]) -> CheckDescription:
    severities = tuple(dict.fromkeys(severity for each in entries for severity in each.severities))
    meaning, remedy = _said_once(each.meaning for each in entries), _said_once(each.remedy for each in entries)
    if not remedy and severities == (Severity.INFO,):
        remedy = "Nothing is needed."
    return replace(entries[0], severities=severities, meaning=meaning, remedy=remedy)


def _said_once(texts: Iterable[str]) -> str:
    sentences = (sentence for text in texts if text for sentence in _SENTENCE_END.split(text))
    return " ".join(dict.fromkeys(sentences))


def by_area(entries: Iterable[CheckDescription]) -> dict[str, list[CheckDescription]]:
    areas: dict[str, list[CheckDescription]] = {}
    for entry in entries:
        areas.setdefault(entry.area, []).append(entry)
    return areas
