"""Rewrites the generated part of each calculation's page, and the list of checks. `make docs` runs it."""

from pathlib import Path

from settlement.calculations import shipped_catalog
from settlement.checks import area_of, by_area, gathered
from settlement.formula.attributes import BY_SUBSCRIPT
from settlement.formula.language.calculation import Calculation
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.notation import formula_text

PAGES = Path(__file__).parents[1] / "docs/calculations"
MARK = "<!-- Everything below is generated from the declarations by `make docs`. -->"
_LETTERS = {name: letter for letter, name in BY_SUBSCRIPT.items()}


def _about(determinant: Determinant) -> str:
    letters = " ".join(_LETTERS.get(name, name) for name in determinant.attributes)
    # What is said, and whether it holds.
    notes = {
        f"by `{letters}`": letters,
        determinant.grain: True,
        determinant.unit: True,
        "standing data": determinant.standing,
        "may be supplied": determinant.suppliable,
        "not reportable": not determinant.reportable,
        f"also spelt `{', '.join(determinant.aliases)}`": determinant.aliases,
    }
    return ", ".join(note for note, holds in notes.items() if holds)


def reference(calculation: Calculation) -> str:
    own = [each for each in shipped_catalog() if each.calculation == calculation.key]
    lines = [MARK, "", "## Inputs", "", "| Name | Meaning | Shape |", "|---|---|---|"]
    lines += [f"| `{each.name}` | {each.description} | {_about(each)} |" for each in own if each.formula is None]
    lines += ["", "## Formulas", "", "[The index](README.md#notation) explains the notation."]
    for each in own:
        if each.formula is not None:
            heading = f"**{each.name}** ({each.section}; {_about(each)})"
            lines += ["", f"{heading}\\", f"{each.description}\\", f"`{formula_text(each.formula)}`"]
    area = area_of(calculation).lower().replace(" ", "-")
    lines += ["", "## Checks", "", f"The [list of checks](../checks.md#{area}) has this calculation's."]
    if calculation.residuals:
        names = ", ".join(f"`{each.name}`" for each in calculation.residuals)
        lines += ["", f"The [output gate](../validation.md) also requires these residuals to be zero: {names}."]
    return "\n".join(lines) + "\n"


def list_of_checks() -> str:
    lines = [MARK]
    for area, entries in by_area(gathered(shipped_catalog().calculations.values(), {}).values()).items():
        lines += ["", f"## {area}", "", "| Check | Severity | Meaning | Remedy |", "|---|---|---|---|"]
        lines += [
            f"| `{each.name}` | {', '.join(each.severities)} | {each.meaning} | {each.remedy} |" for each in entries
        ]
    return "\n".join(lines) + "\n"


def pages() -> dict[Path, str]:
    """What each page should hold."""
    checks = PAGES.with_name("checks.md")
    found = {checks: checks.read_text("utf-8").partition(MARK)[0] + list_of_checks()}
    for key, calculation in shipped_catalog().calculations.items():
        page = PAGES / f"{key}.md"
        written = page.read_text("utf-8").partition(MARK)[0] if page.exists() else f"# {calculation.title}\n\n"
        found[page] = written + reference(calculation)
    return found


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
