"""Amounts across dates: a month, a coordinator, and invoices."""

from fastapi import APIRouter, Request, Response

from settlement.billing.charges import ChargeNames
from settlement.billing.invoicing.issued import issued_invoices
from settlement.errors import UsageError
from settlement.formula.trade_day import today
from settlement.store.database import Session
from settlement.web import amounts, drawings, search
from settlement.web.listings import Rows, invoices_where
from settlement.web.months import Month, MonthText
from settlement.web.paging import Page, PageNumber
from settlement.web.rendering import reading, render, settings_of

router = APIRouter()

INVOICES_PER_PAGE = 50
LATEST_INVOICES = 5
MONTHS_CHARTED = 12


@router.get("/amounts")
def month_of_amounts(request: Request, month: MonthText = None) -> Response:
    with reading(request) as session:
        shown = Month.chosen(month, session)
        return render(
            request,
            "amounts.html",
            month=shown,
            amounts=amounts.by_coordinator(session, shown.first, shown.last),
            chart=drawings.amounts_chart(amounts.by_date(session, shown.first, shown.last).rows),
            current=amounts.current_runs(session, shown.first, shown.last),
            coordinators=search.coordinator_names(settings_of(request)),
            names=ChargeNames.stored(session),
        )


@router.get("/coordinator")
def coordinator(request: Request, ba_id: str, month: MonthText = None) -> Response:
    """The id is no part of the path, since it may hold a slash."""
    with reading(request) as session:
        sql = "SELECT max(trade_date) FROM settlement.statement_lines WHERE ba_id = :ba_id"
        if not (latest := session.value(sql, ba_id=ba_id)):
            raise UsageError(f"No statement has a coordinator {ba_id}. Search for part of its id.")
        shown = Month.chosen(month, session) if month else Month.of(latest)
        # The chart holds still while the month is chosen from among those that it shows.
        end = Month.of(latest) if (shown + MONTHS_CHARTED).first > latest >= shown.first else shown
        first = (end + (1 - MONTHS_CHARTED)).first
        year = amounts.by_date(session, first, end.last, ba_id)
        return render(
            request,
            "coordinator.html",
            ba_id=ba_id,
            name=search.coordinator_names(settings_of(request)).get(ba_id),
            month=shown,
            chart=drawings.amounts_chart(year.rows),
            months=year.regrouped({day: Month.of(day) for day in year.rows}),
            days=year.regrouped({day: day for day in year.rows if day in shown}),
            current=amounts.current_runs(session, first, end.last),
            to_invoice=amounts.together(amounts.to_invoice(session, today(), ba_id)),
            invoices=_latest_invoices(session, ba_id, LATEST_INVOICES),
            names=ChargeNames.stored(session),
        )


@router.get("/invoices")
def invoices(request: Request, ba_id: str = "", page: PageNumber = 1) -> Response:
    only = ba_id.strip() or None
    with reading(request) as session:
        sql = "SELECT count(*) FROM settlement_ledger.invoices WHERE ba_id = coalesce(:ba_id, ba_id)"
        shown = Page(page, INVOICES_PER_PAGE, session.value(sql, ba_id=only))
        periods = amounts.to_invoice(session, today(), only)
        return render(
            request,
            "invoices.html",
            ba_id=only,
            to_invoice=amounts.together(periods),
            periods=periods,
            invoices=_latest_invoices(session, only, shown.size, shown.offset),
            page=shown,
        )


@router.get("/invoices/{number:int}")
def invoice(request: Request, number: int) -> Response:
    with reading(request) as session:
        (document,) = issued_invoices(session, numbers=[number])
        sql = "SELECT issued_by, issued_at, reason FROM settlement_ledger.invoices WHERE invoice_id = :number"
        (issue,) = session.rows(sql, number=number)
        of_period = issued_invoices(session, document.period_start, document.ba_id)
        return render(
            request,
            "invoice.html",
            invoice=document,
            issue=issue,
            corrected_by=[later for later in of_period if number in (each.invoice_id for each in later.corrects)],
            runs=_runs_billed(session, number),
        )


def _runs_billed(session: Session, number: int) -> dict[tuple[object, ...], int]:
    """By charge code and the fields of an item, which has no run id because a restore may lose the run."""
    sql = """
        SELECT run_id, charge_code, b.trade_date, run_type, line_type, net_amount
        FROM settlement.billing_status b JOIN settlement_ledger.requests USING (run_id)
        WHERE invoice_id = :number ORDER BY run_id
    """
    return {tuple(row.values())[1:]: row["run_id"] for row in session.rows(sql, number=number)}


def _latest_invoices(session: Session, ba_id: str | None, size: int, offset: int = 0) -> Rows:
    clauses = "ba_id = coalesce(:ba_id, ba_id) ORDER BY invoice_id DESC LIMIT :size OFFSET :offset"
    return invoices_where(session, clauses, ba_id=ba_id, size=size, offset=offset)
