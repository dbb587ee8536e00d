"""Templates, with escaping on, and what every route needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any
from urllib.parse import quote

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from settlement.settings import Settings
from settlement.store.database import Session
from settlement.store.runs import voids_of
from settlement.store.stored_run import StoredRun
from settlement.web.actions.definitions import as_selectors
from settlement.web.filters import FILTERS

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("settlement.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= FILTERS
_templates.globals["as_selectors"] = as_selectors


def link_to(request: Request, /, *segments: object, **query: object) -> str:
    """Relative to wherever the page is mounted."""
    path = "/".join(_quoted(str(segment)) for segment in segments)
    given = "&".join(f"{_quoted(name)}={_quoted(str(value))}" for name, value in query.items() if value is not None)
    return f"{request.scope.get('root_path', '')}/{path}" + (f"?{given}" if given else "")


@lru_cache(maxsize=4096)
def _quoted(text: str) -> str:
    """A table has thousands of links, made of the same few words."""
    return quote(text, safe="")


def render(request: Request, template: str, status: int = 200, **context: Any) -> Response:
    if record := context.get("record"):
        with reading(request) as session:
            context["voids"] = voids_of(session, record.trade_date)
    here = request.url.path + (f"?{request.url.query}" if request.url.query else "")
    page = _templates.get_template(template).render(context, link=partial(link_to, request), here=here)
    return HTMLResponse(page, status)


def settings_of(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


@contextmanager
def reading(request: Request) -> Iterator[Session]:
    """One view of the ledger, so that a page's figures agree while runs are being published."""
    with request.app.state.database.transaction() as session:
        session.script("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield session


@contextmanager
def stored(request: Request, run_id: int) -> Iterator[StoredRun]:
    with reading(request) as session:
        yield StoredRun.find(session, None, run_id)


def filters_of(request: Request) -> dict[str, str]:
    """A form sends the fields that were left empty too, and they filter nothing."""
    return {name: text for name, text in request.query_params.items() if text.strip() and name != "page"}
