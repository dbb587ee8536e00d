"""Rewrites the generated part of each calculation's page from its declarations. `make docs` runs it."""

from pathlib import Path

from settlement.calculations import shipped_catalog
from settlement.formula.attributes import BY_SUBSCRIPT
from settlement.formula.calculation import Calculation
from settlement.formula.expressions import Determinant
from settlement.formula.notation import formula_text
from settlement.formula.worksheet import PLACEHOLDER

PAGES = Path(__file__).parents[1] / "docs/calculations"
MARK = "<!-- Everything below is generated from the declarations by `make docs`. -->"
_LETTERS = {name: letter for letter, name in BY_SUBSCRIPT.items()}


def _about(determinant: Determinant) -> str:
    letters = " ".join(_LETTERS.get(name, name) for name in determinant.attributes)
    notes = {
        "standing data": determinant.standing,
        "may be supplied": determinant.suppliable,
        "not reportable": not determinant.reportable,
        f"also spelt `{', '.join(determinant.aliases)}`": determinant.aliases,
    }
    return ", ".join(
        [f"by `{letters}`"] * bool(letters) + [determinant.grain, determinant.unit, *filter(notes.get, notes)]
    )


def reference(calculation: Calculation) -> str:
    own = [each for each in shipped_catalog() if each.calculation == calculation.key]
    lines = [MARK, "", "## Inputs", "", "| Name | Meaning | Shape |", "|---|---|---|"]
    lines += [f"| `{each.name}` | {each.description} | {_about(each)} |" for each in own if each.formula is None]
    lines += ["", "## Formulas", "", "[The index](README.md#notation) explains the notation."]
    for each in (each for each in own if each.formula is not None):
        heading = f"**{each.name}** ({each.section}; {_about(each)})"
        lines += ["", f"{heading}\\", f"{each.description}\\", f"`{formula_text(each.formula)}`"]
    lines += ["", "## Checks", "", "| Check | Severity | Message |", "|---|---|---|"]
    lines += [
        f"| `{each.name}` | {each.severity} | {PLACEHOLDER.sub('…', each.message)} |" for each in calculation.checks
    ]
    if calculation.residuals:
        names = ", ".join(f"`{each.name}`" for each in calculation.residuals)
        lines += ["", f"The [output gate](../validation.md) also requires these residuals to be zero: {names}."]
    return "\n".join(lines) + "\n"


def pages() -> dict[Path, str]:
    """What each page should hold."""
    found = {}
    for key, calculation in shipped_catalog().calculations.items():
        page = PAGES / f"{key}.md"
        written = page.read_text("utf-8").partition(MARK)[0] if page.exists() else f"# {calculation.title}\n\n"
        found[page] = written + reference(calculation)
    return found


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
