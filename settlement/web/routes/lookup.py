"""Search, and the pages that it leads to: a resource, a contract, a determinant, the calculations and the checks."""

from contextlib import suppress
from datetime import date
from functools import partial

from fastapi import APIRouter, Request, Response

from settlement.checks import by_area, checks_of
from settlement.errors import SettlementError, UsageError
from settlement.formula.language.reference import describe
from settlement.formula.versions.catalog import Catalog
from settlement.loading import catalog
from settlement.pipeline.rules.policy import rulings_on
from settlement.settings import Settings
from settlement.store.catalogs import StoredCatalog, load_catalog
from settlement.store.database import Session
from settlement.store.stored_run import StoredRun
from settlement.web import drawings, search
from settlement.web.rendering import reading, render, settings_of

router = APIRouter()

LATEST_DATES = 14


@router.get("/search")
def results(request: Request, q: str = "") -> Response:
    settings, words, found = settings_of(request), q.split(), {}
    query, names = " ".join(words), search.coordinator_names(settings)
    if words:
        with reading(request) as session:
            found = {
                "runs": search.runs(session, query),
                "invoices": search.invoices(session, query),
                "calendar": search.months(query),
                "coordinators": search.matching(words, search.coordinators(session), names),
                "resources": search.matching(words, search.codes(session, "resource_id")),
                "contracts": search.matching(words, search.codes(session, "contract_id")),
                "determinants": search.determinants(words, _known_catalogs(settings, session)),
            }
    return render(request, "search.html", query=query, found=found, coordinators=names)


@router.get("/resource")
def resource(request: Request, resource_id: str, trade_date: date | None = None) -> Response:
    return _day_of(request, "resource_id", resource_id, trade_date)


@router.get("/contract")
def contract(request: Request, contract_id: str, trade_date: date | None = None) -> Response:
    return _day_of(request, "contract_id", contract_id, trade_date)


def _day_of(request: Request, attribute: search.Indexed, code: str, trade_date: date | None) -> Response:
    kind = attribute.removesuffix("_id")
    with reading(request) as session:
        if not (dates := search.dates_with(session, attribute, code)):
            raise UsageError(f"No run has a {kind} {code}. Search for part of its id.")
        day = trade_date or dates[-1]
        run = StoredRun.current(session, day)
        totals = search.totals_of(session, run.record.run_id, attribute, code) if run else {}
        return render(
            request,
            "subject.html",
            kind=kind,
            chosen={attribute: code},
            code=code,
            day=day,
            dates=dates,
            run=run,
            totals=totals,
            coordinators=sorted({ba_id for row in totals.values() for ba_id in row["coordinators"] if ba_id}),
        )


@router.get("/determinants/{name}")
def determinant(request: Request, name: str) -> Response:
    with reading(request) as session:
        # With neither, this raises what is wrong with the site's code.
        catalogs = _known_catalogs(settings_of(request), session) or [catalog(settings_of(request))]
        names = next((each for each in catalogs if each.find(name)), catalogs[0])
        found = names[name]
        sql = """
            SELECT c.trade_date, run_id, run_type, value_count, source_files
            FROM settlement_ledger.current_runs c
            JOIN settlement_ledger.run_determinants USING (run_id) JOIN settlement_ledger.requests USING (run_id)
            WHERE determinant = :name ORDER BY c.trade_date DESC LIMIT :count
        """
        operands = {each: dict.fromkeys(each.formula.determinants()) for each in names if each.formula is not None}
        return render(
            request,
            "determinant.html",
            determinant=found,
            about=describe(found),
            calculation=names.calculations.get(found.calculation),
            operands=list(operands.get(found, ())),
            users=[each for each, own in operands.items() if found in own],
            runs=session.rows(sql, name=found.name, count=LATEST_DATES),
        )


@router.get("/calculations")
def calculations(request: Request) -> Response:
    known = catalog(settings_of(request))
    declared = {key: [each for each in known if each.calculation == key] for key in known.calculations}
    return render(request, "calculations.html", catalog=known, declared=declared, graph=drawings.graph(known))


@router.get("/checks")
def checks(request: Request) -> Response:
    settings = settings_of(request)
    rulings = partial(rulings_on, validation=settings.validation)
    return render(request, "checks.html", areas=by_area(checks_of(settings).values()), rulings_on=rulings)


def _known_catalogs(settings: Settings, session: Session) -> list[Catalog | StoredCatalog]:
    """Today's, unless the site's code is broken, and then the one that the latest run was settled by."""
    known: list[Catalog | StoredCatalog] = []
    with suppress(SettlementError):
        known.append(catalog(settings))
    sql = """
        SELECT catalog_id FROM settlement_ledger.publications JOIN settlement_ledger.requests USING (run_id)
        ORDER BY run_id DESC LIMIT 1
    """
    if catalog_id := session.value(sql):
        known.append(load_catalog(session, catalog_id))
    return known
