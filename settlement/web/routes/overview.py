"""The operator's pages: what needs attention, and the calendar."""

from collections import Counter, defaultdict
from datetime import UTC, datetime

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from settlement.billing.charges import ChargeNames
from settlement.errors import SettlementError
from settlement.formula.numbers import exact_sum
from settlement.formula.trade_day import PACIFIC, today
from settlement.pipeline.locating.folders import Snapshot
from settlement.pipeline.status.needs import State, needs, refusals
from settlement.pipeline.status.outdated import Patience
from settlement.pipeline.status.timetable import Timetable
from settlement.reconciliation.recording.variances import OPEN, outstanding
from settlement.store.runs import latest_runs
from settlement.web import amounts, attention
from settlement.web.listings import files_of, runs_between, with_standing
from settlement.web.months import Month, MonthText
from settlement.web.rendering import link_to, reading, render, settings_of

router = APIRouter()

LATEST_RUNS = 6
_SECONDS_TO_COMPARE = 4
# From a calendar file that cannot be read, or an inbox that cannot be reached. The rest of a page still holds.
_NO_TIMETABLE = (SettlementError, OSError)


@router.get("/")
def what_needs_attention(request: Request, month: MonthText = None) -> Response:
    if month:
        return RedirectResponse(link_to(request, "calendar", month=month))
    settings, now = settings_of(request), datetime.now(UTC)
    day, timetable_fault = now.astimezone(PACIFIC).date(), None
    patience = Patience(_SECONDS_TO_COMPARE)
    with reading(request) as session:
        session.read_by_key()
        try:
            timetable = Timetable(Snapshot(settings), session, now)
            found, coming = needs(session, timetable, patience), timetable.coming()
        except _NO_TIMETABLE as problem:
            found, coming, timetable_fault = list(refusals(session, now)), [], str(problem)
        warnings = attention.new_warnings(session, now)
        refused = [need.run_id for need in found if need.state is State.REFUSED]
        return render(
            request,
            "attention.html",
            now=now,
            needs={state: attention.listed_needs(found, state) for state in State},
            files=files_of(session, refused + [check["run_ids"][0] for check in warnings]),
            counts=Counter(need.state for need in found),
            dates_not_compared=patience.dates_left,
            coming=coming,
            timetable_fault=timetable_fault,
            warnings=warnings,
            changes=attention.large_changes(session, now, settings.validation),
            variances=[each for each in outstanding(session) if each["status"] == OPEN],
            to_invoice=amounts.together(amounts.to_invoice(session, day)),
            latest=with_standing(session, latest_runs(session, LATEST_RUNS)),
            names=ChargeNames.stored(session),
        )


@router.get("/calendar")
def calendar(request: Request, month: MonthText = None) -> Response:
    with reading(request) as session:
        shown = Month.chosen(month, session)
        days = [day for week in shown.weeks for day in week]
        runs, next_runs, timetable_fault = defaultdict(list), {}, None
        for run in runs_between(session, days[0], days[-1]):
            runs[run["trade_date"]].append(run)
        try:
            timetable = Timetable(Snapshot(settings_of(request)), session, datetime.now(UTC))
            next_runs = {day: timetable.next_run(day) for day in days if day <= today()}
        except _NO_TIMETABLE as problem:
            timetable_fault = str(problem)
        grid = amounts.by_date(session, days[0], days[-1])
        return render(
            request,
            "calendar.html",
            month=shown,
            today=today(),
            runs=runs,
            current=amounts.current_runs(session, days[0], days[-1]),
            amounts=grid,
            month_total=exact_sum(exact_sum(row.values()) for day, row in grid.rows.items() if day in shown),
            next_runs=next_runs,
            timetable_fault=timetable_fault,
        )
