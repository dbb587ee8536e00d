"""An action's form, its preview and its result. Airflow does the work, so the page writes nothing to the ledger."""

import re
import secrets
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from settlement.errors import UsageError
from settlement.pipeline.run_result import result_of
from settlement.store.runs import get_run
from settlement.web.actions.form import CONFIRMED, PREVIEW, Form
from settlement.web.actions.outcomes import outcome_of_run
from settlement.web.actions.scheduler import DagRun, Scheduler
from settlement.web.rendering import link_to, reading, render, settings_of

router = APIRouter()

_DAG_RUN_ID = r"^[0-9a-z_-]{1,100}$"
_SECONDS_BETWEEN_LOOKS = 2


@router.get("/actions/{name}")
async def show(
    request: Request, name: str, dag_run: Annotated[str | None, Query(pattern=_DAG_RUN_ID)] = None
) -> Response:
    form, scheduler = Form.of(name, request.query_params), _scheduler_of(request)
    found = await _latest(scheduler, form, dag_run) if scheduler and dag_run else None
    obstacle = await scheduler.obstacle(form.action.dag_id) if scheduler else None
    if found:
        form = Form.of(name, found.params)
    elif name == "run":
        await run_in_threadpool(_choose_remedy, request, form)
    response = await run_in_threadpool(_page, request, form, found, obstacle)
    if found and not found.has_ended:
        response.headers["Refresh"] = str(_SECONDS_BETWEEN_LOOKS)
    return response


@router.post("/actions/{name}")
async def submit(request: Request, name: str) -> Response:
    """Starts a preview of the entries, or carries a preview out. Neither can happen twice, since its id is taken."""
    if not (scheduler := _scheduler_of(request)):
        raise HTTPException(405, "Only Airflow's Settlement tab carries actions out.")
    _require_same_origin(request)
    posted = dict(parse_qsl((await request.body()).decode(errors="replace")))
    form = Form.of(name, posted)
    if "preview" in posted:
        preview = await _confirmed(scheduler, form, posted["preview"])
        form, dag_run_id = Form.of(name, preview.params), preview.dag_run_id.replace(PREVIEW, CONFIRMED)
        params = preview.params | {"dry_run": False, "previewed": posted.get("previewed") or "unseen"}
    else:
        dag_run_id = await run_in_threadpool(_preview_id, request, form, posted.get("token", ""))
        params = form.params() | {"dry_run": True}
    try:
        await scheduler.trigger(form.action.dag_id, dag_run_id, params)
    except HTTPException as denial:
        return await run_in_threadpool(_page, request, form, None, denial.detail, denial.status_code)
    return RedirectResponse(link_to(request, "actions", name, dag_run=dag_run_id), 303)


def _scheduler_of(request: Request) -> Scheduler | None:
    return getattr(request.state, "scheduler", None)


def _require_same_origin(request: Request) -> None:
    """A browser sends Airflow's cookie with a form from another port of the same host, too."""
    if site := request.headers.get("Sec-Fetch-Site"):
        is_own = site == "same-origin"
    else:
        # Over plain HTTP to another machine, a browser gives only the origin.
        is_own = urlsplit(request.headers.get("Origin", "")).netloc == request.headers["Host"]
    if not is_own:
        raise HTTPException(403, "This form did not come from Airflow's Settlement tab, so nothing was done.")


async def _latest(scheduler: Scheduler, form: Form, dag_run_id: str) -> DagRun:
    """Once a preview is confirmed, its address shows what came of that."""
    for each in dict.fromkeys([dag_run_id.replace(PREVIEW, CONFIRMED), dag_run_id]):
        if found := await scheduler.find(form.action.dag_id, each):
            return found
    raise HTTPException(404, f"Airflow has no run {dag_run_id} of {form.action.dag_id}.")


async def _confirmed(scheduler: Scheduler, form: Form, preview_id: str) -> DagRun:
    is_preview = re.fullmatch(_DAG_RUN_ID, preview_id) and PREVIEW in preview_id
    preview = await scheduler.find(form.action.dag_id, preview_id) if is_preview else None
    if not preview or preview.state != "success":
        raise HTTPException(409, "Only a preview that has succeeded can be confirmed. Preview it again.")
    return preview


def _preview_id(request: Request, form: Form, token: str) -> str:
    with reading(request) as session:
        return form.preview_id(session, token)


def _choose_remedy(request: Request, form: Form) -> None:
    with reading(request) as session:
        form.choose_remedy(session, settings_of(request), only_from_inbox=_scheduler_of(request) is not None)


def _page(request: Request, form: Form, dag_run: DagRun | None, obstacle: str | None, status: int = 200) -> Response:
    settings, outcome = settings_of(request), dag_run.outcome if dag_run else None
    with reading(request) as session:
        form.look_up(session, settings)
        run = get_run(session, outcome.see_run) if outcome and outcome.see_run else None
        if run:
            outcome = outcome_of_run(session, result_of(session, run.run_id))
    try:
        commands = None if _scheduler_of(request) else form.commands(settings)
    except UsageError as problem:
        commands, obstacle = (), str(problem)
    about = {"form": form, "dag_run": dag_run, "outcome": outcome, "run": run, "obstacle": obstacle}
    response = render(request, "action.html", status, **about, commands=commands, token=secrets.token_hex(8))
    # The Back button must not bring back a used token, or an offer to confirm what is done.
    response.headers["Cache-Control"] = "no-store"
    return response
