"""Airflow's plugin. It puts the web page in a tab of the UI, for those who may read the settlement DAGs."""

from functools import cache
from typing import Any

from airflow.plugins_manager import AirflowPlugin

from settlement.scheduling import events
from settlement.scheduling.links import TAB
from settlement.scheduling.run_ids import DatedRunIds

# The tab shows what these publish, for every coordinator.
_DAG_IDS = ("settlement_daily", "settlement_recalculation", "settlement_backfill")
# Under this key a request keeps Airflow's own application, whose place as `app` the tab's takes.
_SERVER = "settlement.airflow"


@cache
def _app() -> Any:
    from airflow.api_fastapi.core_api.security import GetUserDep, requires_access_dag
    from fastapi import Depends, HTTPException, Request

    from settlement.scheduling.api import AirflowApi
    from settlement.settings import load_settings
    from settlement.web.app import create_app

    def may_read_the_dags(request: Request, user: GetUserDep) -> None:
        try:
            for dag_id in _DAG_IDS:
                requires_access_dag("GET", param_dag_id=dag_id)(request, user)
        except HTTPException as denial:
            advice = f"Ask Airflow's administrator for permission to read the DAGs {', '.join(_DAG_IDS)}."
            raise HTTPException(denial.status_code, advice) from None
        request.state.scheduler = AirflowApi(request.scope[_SERVER], request, user)

    return create_app(load_settings(), [Depends(may_read_the_dags)])


async def _on_first_request(scope: Any, receive: Any, send: Any) -> None:
    """Every Airflow process loads plugins, some before they fork, which Polars' threads would not survive."""
    scope[_SERVER] = scope["app"]
    await _app()(scope, receive, send)


class SettlementPlugin(AirflowPlugin):
    name = "settlement"

    def __init__(self) -> None:
        self.fastapi_apps = [{"name": "Settlement", "app": _on_first_request, "url_prefix": f"/{TAB}"}]
        self.fastapi_root_middlewares = [{"name": "Trade dates in run ids", "middleware": DatedRunIds}]
        # Relative, so that it also holds where Airflow is served under a path.
        self.external_views = [{"name": "Settlement", "href": f"{TAB}/", "destination": "nav", "url_route": TAB}]
        self.listeners = [events]
