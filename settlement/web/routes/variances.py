"""The differences from the ISO's recorded statements: those that are outstanding, and each one's causes."""

import io
from datetime import UTC, date, datetime
from typing import Any

from fastapi import APIRouter, Request, Response

from settlement.billing.charges import ChargeNames
from settlement.errors import UsageError
from settlement.reconciliation.disputing.drafts import draft_disputes, draft_of
from settlement.reconciliation.disputing.evidence import selectors_of
from settlement.reconciliation.recording.variances import DISPUTED, OPEN, outstanding, reconciled, variances_of
from settlement.store.lake import open_lake
from settlement.web.paging import Page, PageNumber
from settlement.web.rendering import reading, render, settings_of
from settlement.web.routes.downloads import MEDIA_TYPES, saved_as

router = APIRouter()

VARIANCES_PER_PAGE = 200


@router.get("/variances")
def listed(request: Request, trade_date: date | None = None, page: PageNumber = 1) -> Response:
    with reading(request) as session:
        session.read_by_key()
        rows = variances_of(session, trade_date, None) if trade_date else outstanding(session)
        rows = sorted(rows, key=lambda row: (row["status"] != OPEN, row["status"] != DISPUTED))
        shown = Page(page, VARIANCES_PER_PAGE, len(rows))
        return render(
            request,
            "variances.html",
            rows=shown.of(rows),
            trade_date=trade_date,
            page=shown,
            last_date=session.value("SELECT max(trade_date) FROM settlement_ledger.iso_statements"),
            names=ChargeNames.stored(session),
            now=datetime.now(UTC),
        )


@router.get("/variance")
def one(request: Request, trade_date: date, ba_id: str, charge_code: str) -> Response:
    with reading(request) as session:
        if not (found := variances_of(session, trade_date, None, ba_id, charge_code)):
            raise UsageError(f"No recorded statement of {trade_date} has charge code {charge_code} for {ba_id}.")
        (variance,), key = found, (ba_id, charge_code)
        about: dict[str, Any] = {"variance": variance, "names": ChargeNames.stored(session), "now": datetime.now(UTC)}
        if variance["run_id"] is None or variance["difference"] is None:
            return render(request, "variance.html", **about, charge=None)
        result = reconciled(session, open_lake(settings_of(request)), found)
        run = result.compared[trade_date].run
        causes = [cause for cause in result.causes if key in cause.first.dollars]
        return render(
            request,
            "variance.html",
            **about,
            charge=next(charge for charge in result.charges if charge.charge_code == charge_code),
            amount=run.catalog.billed.get((charge_code, "CALCULATED")),
            causes=[(cause, [row for row in result.cause_values if row["cause"] == cause.number]) for cause in causes],
            selectors=lambda value: selectors_of(run, value),
            disputes=draft_of(result, found).disputes if variance["status"] in (OPEN, DISPUTED) else [],
        )


@router.get("/variance/evidence.xlsx")
def evidence(request: Request, trade_date: date, ba_id: str, charge_code: str) -> Response:
    with reading(request) as session:
        draft = draft_disputes(session, open_lake(settings_of(request)), trade_date, None, ba_id, charge_code)
    draft.write_evidence(stream := io.BytesIO())
    return Response(stream.getvalue(), headers=saved_as(f"dispute-{trade_date}.xlsx"), media_type=MEDIA_TYPES["xlsx"])
