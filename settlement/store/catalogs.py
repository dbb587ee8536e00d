"""The formulas that a run was calculated by, kept so that later code can explain and verify it."""

import hashlib
import json
from functools import lru_cache
from typing import Any

from settlement.formula.language.calculation import Calculation, StatementLine
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.notation import formula_text
from settlement.formula.language.stored_form import from_json, to_json
from settlement.formula.trade_day import Grain
from settlement.formula.versions.catalog import Catalog, Names, SourceText
from settlement.shipped import code_version
from settlement.store import database

_PLAIN_FIELDS = ("name", "calculation", "unit", "section", "suppliable", "reportable", "standing")
_LATER_FIELDS = ("is_zero_if_absent", "in_force", "public")
_TUPLE_FIELDS = ("attributes", "required", "aliases")
_CALCULATION_FIELDS = ("key", "title", "version", "charge_code", "charge_name", "bill_period")


class StoredCatalog(Names):
    """Determinants and statement lines only: a calculation's checks are not stored."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.calculations = {
            data["key"]: Calculation(**{name: data.get(name) for name in _CALCULATION_FIELDS})
            for data in document["calculations"]
        }
        determinants: dict[str, Determinant] = {}
        for data in document["determinants"]:
            determinant = determinants[data["name"]] = Determinant(
                **{name: data[name] for name in _PLAIN_FIELDS},
                **{name: tuple(data[name]) for name in _TUPLE_FIELDS},  # type: ignore[arg-type]
                # Absent from the catalogues of database format 1.
                description=data.get("description", ""),
                **{name: data[name] for name in _LATER_FIELDS if name in data},
                grain=Grain(data["grain"]),
                formula=from_json(data["formula"], determinants),
            )
            self.calculations[determinant.calculation].determinants.append(determinant)
        for data in document["calculations"]:
            lines = [StatementLine(line_type, determinants[name]) for line_type, name in data["statement_lines"]]
            self.calculations[data["key"]].statement_lines += lines
        super().__init__(determinants.values())
        # Earlier releases had no such rule, and their runs are explained and verified without it.
        self.absent_flag_is_zero: bool = document.get("absent_flag_is_zero", False)
        # For people to read. It is never run.
        self.site_code = tuple(SourceText(**each) for each in document.get("site_code", []))

    @property
    def billed(self) -> dict[tuple[str, str], str]:
        """The name of the determinant behind each charge code and line type."""
        return {
            (str(calculation.charge_code), line.line_type): line.amount.name
            for calculation in self.calculations.values()
            for line in calculation.statement_lines
        }


def version_with(catalog: Names) -> str:
    """The product's version and, where a site has code, a digest of its text and of the formulas that it gave."""
    if isinstance(catalog, Catalog) and catalog.site_code:
        return f"{code_version()}.site.{_document(catalog)[0][:12]}"
    return code_version()


def keep_catalog(session: database.Session, catalog: Catalog) -> str:
    catalog_id, document = _document(catalog)
    if not session.rows("SELECT 1 FROM settlement_ledger.catalogs WHERE catalog_id = :id", id=catalog_id):
        sql = "INSERT INTO settlement_ledger.catalogs VALUES (:id, :document) ON CONFLICT DO NOTHING"
        session.rows(sql, id=catalog_id, document=document)
    return catalog_id


@lru_cache(maxsize=16)
def _document(catalog: Catalog) -> tuple[str, str]:
    document = database.to_json(
        {
            "guide_versions": {key: calculation.version for key, calculation in catalog.calculations.items()},
            "calculations": [
                {name: getattr(calculation, name) for name in _CALCULATION_FIELDS}
                | {"statement_lines": [(line.line_type, line.amount.name) for line in calculation.statement_lines]}
                for calculation in catalog.calculations.values()
            ],
            "determinants": [_determinant_json(determinant) for determinant in catalog],
            "absent_flag_is_zero": True,
            "site_code": [each._asdict() for each in catalog.site_code],
        }
    )
    return hashlib.sha256(document.encode()).hexdigest(), document


def _determinant_json(determinant: Determinant) -> dict[str, Any]:
    formula = determinant.formula
    names = (*_PLAIN_FIELDS, *_LATER_FIELDS, *_TUPLE_FIELDS, "grain", "description")
    return {name: getattr(determinant, name) for name in names} | {
        "formula": to_json(formula),
        "formula_text": None if formula is None else formula_text(formula),
        "operands": [] if formula is None else list(dict.fromkeys(operand.name for operand in formula.determinants())),
    }


def load_catalog(session: database.Session, catalog_id: str) -> StoredCatalog:
    sql = "SELECT document::text FROM settlement_ledger.catalogs WHERE catalog_id = :catalog_id"
    return _parsed(session.value(sql, catalog_id=catalog_id))


# By its text and not its id, so that an altered document is never hidden.
@lru_cache(maxsize=8)
def _parsed(document: str) -> StoredCatalog:
    return StoredCatalog(json.loads(document))
