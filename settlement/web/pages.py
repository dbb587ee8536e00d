"""One route for each view. Everything that a view shows is in its address."""

from calendar import Calendar
from collections import defaultdict
from datetime import date, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from settlement.audit.contract_report import contract_report
from settlement.audit.diff import diff, runs_to_compare
from settlement.audit.explain import Explainer
from settlement.audit.readings import Readings
from settlement.audit.source_lines import source_lines
from settlement.billing.statements import stored_statement
from settlement.calculations import catalog
from settlement.formula.reference import describe
from settlement.formula.selection import Selection
from settlement.formula.trade_day import today
from settlement.store.lake import open_lake
from settlement.store.runs import PUBLISHED, get_run, published_runs
from settlement.store.stored_run import StoredRun
from settlement.web import drawings
from settlement.web.rendering import filters_of, reading, render, stored
from settlement.web.value_table import value_table

router = APIRouter()

CONTRIBUTORS = 12


@router.get("/")
def calendar(
    request: Request, month: Annotated[str | None, Query(pattern=r"^(19|2\d)\d\d-(0[1-9]|1[0-2])$")] = None
) -> Response:
    with reading(request) as session:
        latest = session.value("SELECT max(trade_date) FROM settlement.runs") or today()
        first = date.fromisoformat(f"{month}-01") if month else latest.replace(day=1)
        weeks = Calendar().monthdatescalendar(first.year, first.month)
        sql = "SELECT * FROM settlement.runs WHERE trade_date BETWEEN :first AND :last ORDER BY run_id"
        by_date = defaultdict(list)
        for run in session.rows(sql, first=weeks[0][0], last=weeks[-1][-1]):
            by_date[run["trade_date"]].append(run)
    previous, following = first - timedelta(days=1), first + timedelta(days=31)
    return render(
        request, "calendar.html", first=first, weeks=weeks, runs=by_date, previous=previous, following=following
    )


@router.get("/runs/{run_id}")
def run(request: Request, run_id: int) -> Response:
    with reading(request) as session:
        record = get_run(session, run_id)
        found = StoredRun(session, record)
        return render(
            request,
            "run.html",
            record=record,
            is_published=record.status == PUBLISHED,
            history=published_runs(session, record.trade_date),
            statement=stored_statement(session, run_id),
            billed=found.catalog.billed,
            calculations=found.catalog.calculations.values(),
            listed=found.listed,
            contracts=contract_report(found) if record.status == PUBLISHED else None,
        )


@router.get("/runs/{run_id}/values/{name}")
def values(request: Request, run_id: int, name: str, page: Annotated[int, Query(ge=1, le=10**6)] = 1) -> Response:
    with stored(request, run_id) as found:
        determinant, filters = found.catalog[name], filters_of(request)
        table = value_table(found, determinant, Selection.of(determinant, filters), page)
        return render(
            request,
            "values.html",
            record=found.record,
            determinant=determinant,
            about=describe(determinant),
            filters=filters,
            table=table,
            page=page,
            chart=drawings.day_chart(table.totals, found.day, determinant.grain),
        )


@router.get("/runs/{run_id}/explain/{name}")
def explain(request: Request, run_id: int, name: str) -> Response:
    with stored(request, run_id) as found:
        explainer = Explainer(found, CONTRIBUTORS, open_lake(request.app.state.settings))
        explanation = explainer.explain(name, dict(request.query_params), depth=1)
        return render(request, "explain.html", record=found.record, node=explanation)


@router.get("/runs/{run_id}/source")
def source(request: Request, run_id: int, file: str, line: Annotated[int, Query(ge=1, lt=2**31)]) -> Response:
    lake = open_lake(request.app.state.settings)
    with reading(request) as session:
        record = get_run(session, run_id)
    kept, lines = source_lines(record, lake, file, line)
    return render(
        request,
        "source.html",
        record=record,
        name=file,
        file=kept,
        line=line,
        lines=lines,
        readings=Readings(record, lake),
    )


@router.get("/diff")
def compare(request: Request, before: int, after: int) -> Response:
    with reading(request) as session:
        old, new = runs_to_compare(session, None, [before, after])
        return render(request, "diff.html", record=new.record, result=diff(old, new), catalog=new.catalog)


@router.get("/calculations")
def calculations(request: Request) -> Response:
    known = catalog()
    described = {key: [describe(each) for each in known if each.calculation == key] for key in known.calculations}
    return render(request, "calculations.html", catalog=known, described=described, graph=drawings.graph(known))
