"""One run: its statement, its values, why each is what it is, and how it differs from another."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from settlement.audit.comparing.diff import diff, runs_to_compare
from settlement.audit.explaining.contract_report import contract_report
from settlement.audit.explaining.explain import Explainer
from settlement.audit.explaining.readings import Readings
from settlement.audit.explaining.resource_days import ResourceDays
from settlement.audit.explaining.source_lines import source_lines
from settlement.billing.charges import ChargeNames
from settlement.billing.invoicing.rates import priced_lines
from settlement.billing.statements import Line, stored_statement
from settlement.calculations import shipped_catalog
from settlement.errors import SettlementError
from settlement.formula.language.reference import describe
from settlement.formula.language.selection import Selection
from settlement.loading import catalog
from settlement.pipeline.locating.deliveries import sources_of
from settlement.settings import Settings
from settlement.store.lake import open_lake
from settlement.store.runs import PUBLISHED, get_run
from settlement.store.stored_run import StoredRun
from settlement.web import drawings
from settlement.web.listings import runs_between
from settlement.web.paging import Page, PageNumber
from settlement.web.rendering import filters_of, reading, render, settings_of, stored
from settlement.web.value_table import value_table

router = APIRouter()

Coordinator = Annotated[str | None, Query(min_length=1)]

CONTRIBUTORS = 12
RESOURCES_PER_PAGE = 20
# Comparing more takes seconds, so it waits to be asked for.
VALUES_COMPARED = 150_000


@router.get("/runs/{run_id}")
def run(request: Request, run_id: int, ba_id: Coordinator = None, page: PageNumber = 1) -> Response:
    with reading(request) as session:
        record = get_run(session, run_id)
        found, is_published = StoredRun(session, record), record.status == PUBLISHED
        previewed = sorted(map(Line.from_row, record.preview or ()), key=lambda line: line.key)
        lines = [line for line in previewed or stored_statement(session, run_id) if ba_id in (None, line.ba_id)]
        energy = _energy(found, settings_of(request), ba_id, page) if is_published else None
        return render(
            request,
            "run.html",
            record=record,
            folders=sources_of(record).folders,
            ba_id=ba_id,
            is_published=is_published,
            history=runs_between(session, record.trade_date, record.trade_date),
            energy=energy,
            lines=lines,
            names=ChargeNames.stored(session),
            billed=found.catalog.billed,
            priced=priced_lines(found),
            run=found,
            contracts=contract_report(found, ba_id) if is_published else None,
        )


def _energy(run: StoredRun, settings: Settings, ba_id: str | None, page: int) -> dict[str, Any]:
    try:
        names = catalog(settings)
    except SettlementError:
        names = shipped_catalog()
    days = ResourceDays(run, names, ba_id)
    shown = Page(page, RESOURCES_PER_PAGE, len(days.resources))
    return {"page": shown, "days": [(day, drawings.hour_bars(day.hours)) for day in days.of(shown.of(days.resources))]}


@router.get("/runs/{run_id}/values/{name}")
def values(request: Request, run_id: int, name: str, page: PageNumber = 1) -> Response:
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
            chart=drawings.day_chart(table.totals, found.day, determinant.grain),
        )


@router.get("/runs/{run_id}/explain/{name}")
def explain(request: Request, run_id: int, name: str) -> Response:
    with stored(request, run_id) as found:
        lake, selectors = open_lake(settings_of(request)), dict(request.query_params)
        explanation = Explainer(found, CONTRIBUTORS, lake).explain(name, selectors, depth=1)
        # Where a formula stands between, the largest branches are followed to their lines.
        is_indirect = any(each.kind == "calculated" and not each.is_condition for each in explanation.operands)
        sources = Explainer(found, lake=lake).explain(name, selectors).sources if is_indirect else []
        return render(request, "explain.html", record=found.record, node=explanation, sources=sources)


@router.get("/runs/{run_id}/source")
def source(request: Request, run_id: int, file: str, line: Annotated[int, Query(ge=1, lt=2**31)]) -> Response:
    lake = open_lake(settings_of(request))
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
def compare(request: Request, before: int, after: int, ba_id: Coordinator = None, whole: bool = False) -> Response:
    with reading(request) as session:
        old, new = runs_to_compare(session, None, [before, after])
        series = new.series_unlike(old, ba_id)
        size = sum(len(series.get(each.name, ())) * new.day.slots(each.grain) for each in new.catalog)
        is_put_off = size > VALUES_COMPARED and not whole
        result = diff(old, new, open_lake(settings_of(request)), ba_id=ba_id, series={} if is_put_off else series)
        return render(
            request,
            "diff.html",
            record=new.record,
            result=result,
            ba_id=ba_id,
            is_put_off=is_put_off,
            catalog=new.catalog,
            names=ChargeNames.stored(session),
        )
