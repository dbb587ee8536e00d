"""Determinants as the catalogue and the generated documentation describe them."""

import re
from collections.abc import Iterable
from typing import Any

from settlement.formula.language.determinant import Determinant
from settlement.formula.language.notation import formula_text

DETERMINANT_COLUMNS = (
    "determinant",
    "calculation",
    "kind",
    "grain",
    "unit",
    "reportable",
    "section",
    "formula",
    "columns",
    "required",
    "aliases",
    "description",
)
# Also the parts of a name: BADaySystemOperationsAmount has BA, Day, System, Operations and Amount.
_WORD = re.compile(r"[A-Z]+(?![a-z]{2})|[A-Z]?[a-z]+|\d+")


def extract_columns(determinant: Determinant) -> list[str]:
    dates = ["effective_start", "effective_end"] if determinant.standing else ["trade_date"]
    return [*determinant.attributes, *dates, *determinant.grain.time_columns, "value"]


def describe(determinant: Determinant) -> dict[str, Any]:
    if determinant.formula is None:
        kind = "standing" if determinant.standing else "input"
    else:
        kind = "calculated or supplied" if determinant.suppliable else "calculated"
    cells = (
        determinant.name,
        determinant.calculation,
        kind,
        str(determinant.grain),
        determinant.unit,
        "yes" if determinant.reportable else "not reportable",
        determinant.section,
        None if determinant.formula is None else formula_text(determinant.formula),
        ",".join(extract_columns(determinant)),
        ", ".join(determinant.required) if determinant.takes_extract else None,
        ", ".join(determinant.aliases),
        determinant.description,
    )
    return dict(zip(DETERMINANT_COLUMNS, cells, strict=True))


def search(determinants: Iterable[Determinant], query: str) -> list[Determinant]:
    """Those in whose name, description or calculation each word of the query starts a word, singular or plural."""
    stems = [re.sub(r"(?<=...)(?<!s)s$|(?<=ss)es$", "", word) for word in re.findall(r"[^\W_]+", query.lower())]

    def matches(determinant: Determinant) -> bool:
        text = f"{determinant.name} {determinant.description} {determinant.calculation}"
        words = [word.lower() for word in (*_WORD.findall(text), determinant.calculation, determinant.unit)]
        return all(any(word.startswith(stem) for word in words) for stem in stems)

    return list(filter(matches, determinants)) if stems else []
