"""The overrides that are in force."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from fastapi import APIRouter, Request, Response

from settlement.audit.comparing.override_effects import value_in_words
from settlement.billing.overrides import row_of
from settlement.formula.versions.catalog import Names
from settlement.formula.wording import subject_of
from settlement.store.catalogs import load_catalog
from settlement.web.paging import Page, PageNumber
from settlement.web.rendering import reading, render

router = APIRouter()

OVERRIDES_PER_PAGE = 100

_IN_FORCE = """
    SELECT listed.*, o.cells -> 0 AS cell, r.run_id, r.catalog_id, o.override_id = ANY(r.override_ids) AS is_billed
    FROM settlement.overrides listed JOIN settlement_ledger.overrides o USING (override_id)
    LEFT JOIN LATERAL (
        SELECT run_id, catalog_id, override_ids FROM settlement_ledger.requests
        WHERE run_id = (SELECT run_id FROM settlement_ledger.current_runs WHERE trade_date = o.trade_date)
    ) r ON true
    WHERE withdrawn_at IS NULL ORDER BY o.trade_date DESC, override_id DESC LIMIT :limit OFFSET :offset
"""


@router.get("/overrides")
def in_force(request: Request, page: PageNumber = 1) -> Response:
    with reading(request) as session:
        count = session.value("SELECT count(*) FROM settlement.overrides WHERE withdrawn_at IS NULL")
        shown = Page(page, OVERRIDES_PER_PAGE, count)
        found = session.rows(_IN_FORCE, limit=shown.size, offset=shown.offset)
        catalogs = {each: load_catalog(session, each) for each in {row["catalog_id"] for row in found} - {None}}
    rows = [_described(row, catalogs.get(row["catalog_id"])) for row in found]
    return render(request, "overrides.html", rows=rows, page=shown)


def _described(row: Mapping[Any, Any], names: Names | None) -> dict[str, Any]:
    """By its first value. One that was set before its date had a run has no original."""
    cell, determinant = row["cell"], names.find(row["determinant"]) if names else None
    unit, value, original = determinant.unit if determinant else "", Decimal(cell["value"]), cell.get("original_value")
    return {
        **row,
        "subject": subject_of(row_of(row["determinant"], cell)),
        "declared": determinant,
        "original": value_in_words(original and Decimal(original), unit) if "original_value" in cell else "",
        "value": value_in_words(value, unit, [value]),
    }
