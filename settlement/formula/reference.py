"""Determinants as the catalogue and the generated documentation describe them."""

from typing import Any

from settlement.formula.expressions import Determinant
from settlement.formula.notation import formula_text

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
)


def extract_columns(determinant: Determinant) -> list[str]:
    times = ["trade_date", "trade_hour", "trade_interval"][: 1 + min(determinant.grain.per_hour, 2)]
    return [
        *determinant.attributes,
        *(["effective_start", "effective_end"] if determinant.standing else times),
        "value",
    ]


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
    )
    return dict(zip(DETERMINANT_COLUMNS, cells, strict=True))
