"""The names that a site's declarations may not take."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from settlement.formula.attributes import STANDARD_ATTRIBUTES
from settlement.formula.authoring import DeclarationError, did_you_mean
from settlement.formula.language.calculation import FEEDS, Calculation
from settlement.formula.language.determinant import Determinant
from settlement.formula.versions.catalog import Catalog
from settlement.formula.versions.declarations import NewAttribute
from settlement.ingest.interpret.description import MASTER_FILE, METER_DATA

# A calculation's key is the id of its Airflow task, beside these.
TASKS = {*(f"ingest_{feed}" for feed in FEEDS), "validate_inputs", "validate_outputs", "publish"}
TASKS |= {"open_run", "wait_for_extracts"}

# Columns that stand beside the attributes in checks, exports and comparisons.
_COLUMNS = """
    name minimum maximum total gross dollars values missing partial_hours not_flags largest slot cell source run_id
    calculation charge_code line_type source_file source_line attributes series_no array_no value_count origins
    first_origin origin_step ours theirs before after difference status cause
"""


def check_names(calculations: Sequence[Calculation], new_attributes: Iterable[NewAttribute]) -> None:
    known = list(STANDARD_ATTRIBUTES)
    for each in new_attributes:
        if each.name in _COLUMNS.split():
            raise DeclarationError(f"{each.origin}: {each.name} is the name of one of our columns. Choose another.")
        known.append(each.name)
    for calculation in calculations:
        if calculation.key in TASKS:
            raise DeclarationError(
                f"{calculation.origin}: {calculation.key} is a step of every run. Choose another key."
            )
        for determinant in calculation.determinants:
            _check_determinant(determinant, known)


def _check_determinant(determinant: Determinant, known_attributes: Sequence[str]) -> None:
    if determinant.name.lower() in (MASTER_FILE.lower(), METER_DATA.lower()):
        raise DeclarationError(f"{determinant.origin}: {determinant.name} is a kind of file. Choose another name.")
    for name in determinant.attributes:
        if name not in known_attributes:
            raise DeclarationError(
                f"{determinant.origin}: {determinant.name} has the attribute {name}, which is not declared."
                f'{did_you_mean(name, known_attributes)} If it is new, declare it with attribute("{name}").'
            )


@lru_cache(maxsize=16)
def check_headers(catalog: Catalog) -> None:
    """An attribute named like a header that is read already would change what other files mean."""
    # It imports Polars, which parsing a DAG file must not.
    from settlement.ingest.interpret.columns import Vocabulary

    standard = Vocabulary(STANDARD_ATTRIBUTES, {})
    for determinant in catalog:
        for name in determinant.attributes:
            if name not in STANDARD_ATTRIBUTES and (meaning := standard.meaning(name)):
                raise DeclarationError(
                    f"{determinant.origin}: A column headed {name} is read as {meaning[1]}, so {determinant.name} "
                    "cannot have it as an attribute of its own. Use that one, or choose another name."
                )
