"""Puts the page together: its routes, headers and error pages."""

from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from starlette.exceptions import HTTPException

from settlement.errors import SettlementError, UsageError
from settlement.settings import Settings
from settlement.store.database import Database
from settlement.web.rendering import render
from settlement.web.routes import actions, downloads, lookup, money, overrides, overview, runs, variances

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; form-action 'self'; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def create_app(settings: Settings, guards: Sequence[Any] = ()) -> FastAPI:
    """`guards` are dependencies, such as a login, that every request for data must pass."""
    app = FastAPI(openapi_url=None)
    app.state.settings, app.state.database = settings, Database(settings)
    for routes in (overview, money, lookup, runs, variances, overrides, actions, downloads):
        app.include_router(routes.router, dependencies=guards)

    @app.get("/style.css")
    def style() -> Response:
        return FileResponse(Path(__file__).parent / "static" / "style.css", headers={"Cache-Control": "no-cache"})

    @app.middleware("http")
    async def add_headers(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        response = await respond(request)
        response.headers.update(_HEADERS)
        return response

    for kind in (SettlementError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _error_page)
    return app


def _error_page(request: Request, problem: Exception) -> Response:
    match problem:
        case HTTPException(status_code=401):
            status, message = 401, "Sign in to Airflow, then open this page again."
        case HTTPException():
            status, message = problem.status_code, problem.detail
        case RequestValidationError():
            status, message = 400, "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in problem.errors())
        case _:
            status, message = 404 if isinstance(problem, UsageError) else 503, str(problem)
    return render(request, "error.html", status, message=message)
