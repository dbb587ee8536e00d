"""Puts the web page in a tab of the Airflow UI, behind its login."""

from functools import cache
from typing import Any

from airflow.plugins_manager import AirflowPlugin

PREFIX = "/settlement"


@cache
def _app() -> Any:
    from airflow.api_fastapi.core_api.security import requires_authenticated
    from fastapi import Depends

    from settlement.settings import load_settings
    from settlement.web.app import create_app

    return create_app(load_settings(), [Depends(requires_authenticated())])


async def _on_first_request(scope: Any, receive: Any, send: Any) -> None:
    """Every Airflow process loads plugins, some before they fork, which Polars' threads would not survive."""
    await _app()(scope, receive, send)


class SettlementPlugin(AirflowPlugin):
    name = "settlement"

    def __init__(self) -> None:
        self.fastapi_apps = [{"name": "Settlement", "app": _on_first_request, "url_prefix": PREFIX}]
        # Relative, so that it also holds where Airflow is served under a path.
        self.external_views = [
            {"name": "Settlement", "href": f"{PREFIX[1:]}/", "destination": "nav", "url_route": "settlement"}
        ]
