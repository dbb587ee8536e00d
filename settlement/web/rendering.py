"""Templates, with escaping on, and what every route needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, urlencode

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from settlement.formula.block import describe_row
from settlement.formula.numbers import plain, rounded
from settlement.formula.trade_day import PACIFIC
from settlement.reports import places_needed, readable
from settlement.store.database import Session
from settlement.store.runs import voids_of
from settlement.store.stored_run import StoredRun

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("settlement.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {
    "readable": readable,
    "places": places_needed,
    "plain": lambda value: plain(rounded(value)),
    "where": describe_row,
    "count": "{:,}".format,
    "pacific": lambda moment: f"{moment.astimezone(PACIFIC):%Y-%m-%d %H:%M %Z}" if moment else "",
}


def render(request: Request, template: str, status: int = 200, **context: Any) -> Response:
    root = request.scope.get("root_path", "")

    def link(*segments: object, **query: object) -> str:
        """Relative to wherever the page is mounted."""
        given = {name: value for name, value in query.items() if value is not None}
        path = "/".join(quote(str(segment), safe="") for segment in segments)
        return f"{root}/{path}" + (f"?{urlencode(given)}" if given else "")

    if record := context.get("record"):
        with reading(request) as session:
            context["voids"] = voids_of(session, record.trade_date)
    here = request.url.path + (f"?{request.url.query}" if request.url.query else "")
    return HTMLResponse(_templates.get_template(template).render(context, link=link, here=here), status)


@contextmanager
def reading(request: Request) -> Iterator[Session]:
    with request.app.state.database.transaction() as session:
        session.rows("SET TRANSACTION READ ONLY")
        yield session


@contextmanager
def stored(request: Request, run_id: int) -> Iterator[StoredRun]:
    with reading(request) as session:
        yield StoredRun.find(session, None, run_id)


def filters_of(request: Request) -> dict[str, str]:
    """A form sends the fields that were left empty too, and they filter nothing."""
    return {name: text for name, text in request.query_params.items() if text.strip() and name != "page"}
