"""Calls Airflow's REST API for the person who is logged in, so that its permissions and its audit log apply."""

from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import httpx
from airflow.api_fastapi.app import API_ROOT_PATH, get_auth_manager
from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import requires_access_dag
from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import ValidationError

from settlement.scheduling.links import OUTCOME
from settlement.web.actions.outcomes import ActionOutcome
from settlement.web.actions.scheduler import DagRun

_TOKEN_SECONDS = 60


@dataclass(frozen=True)
class AirflowApi:
    # The API server's own application, which is called within the process: no address or certificate is needed.
    server: Any
    request: Request
    user: Any

    async def obstacle(self, dag_id: str) -> str | None:
        try:
            await run_in_threadpool(requires_access_dag("POST", DagAccessEntity.RUN, dag_id), self.request, self.user)
        except HTTPException:
            return f"Your login may not trigger {dag_id}. Ask Airflow's administrator for the permission."
        if not (dag := await self._get(f"dags/{dag_id}")):
            return f"Airflow has no DAG {dag_id}. Check that its file is in the DAGs folder."
        return f"The DAG {dag_id} is paused. Switch it on in Airflow's list of DAGs." if dag["is_paused"] else None

    async def trigger(self, dag_id: str, dag_run_id: str, params: dict[str, Any]) -> None:
        # Airflow would queue a run of a paused DAG, to act at some later time when nobody expects it.
        if obstacle := await self.obstacle(dag_id):
            raise HTTPException(HTTPStatus.FORBIDDEN, f"Nothing was started. {obstacle}")
        body = {"dag_run_id": dag_run_id, "logical_date": None, "conf": params}
        await self._call("POST", f"dags/{dag_id}/dagRuns", HTTPStatus.CONFLICT, json=body)

    async def find(self, dag_id: str, dag_run_id: str) -> DagRun | None:
        if not (found := await self._get(path := f"dags/{dag_id}/dagRuns/{dag_run_id}")):
            return None
        address = f"{API_ROOT_PATH}dags/{dag_id}/runs/{dag_run_id}"
        outcome = await self._outcome(f"{path}/taskInstances")
        return DagRun(dag_run_id, found["state"], found["conf"] or {}, found["triggering_user_name"], address, outcome)

    async def _outcome(self, tasks: str) -> ActionOutcome | None:
        for entry in (await self._get(f"{tasks}/~/xcomEntries", xcom_key=OUTCOME)).get("xcom_entries", []):
            stored = await self._get(f"{tasks}/{quote(entry['task_id'])}/xcomEntries/{OUTCOME}")
            # An XCom backend that keeps values elsewhere leaves only a reference here.
            with suppress(ValidationError):
                return ActionOutcome.model_validate(stored.get("value"))
        return None

    async def _get(self, path: str, **query: str) -> dict[str, Any]:
        return await self._call("GET", path, HTTPStatus.NOT_FOUND, params=query)

    async def _call(self, method: str, path: str, harmless: HTTPStatus, **content: Any) -> dict[str, Any]:
        """Gives nothing for the `harmless` status."""
        # Not the cookie, whose token an auth manager may just have exchanged for a new one.
        token = get_auth_manager().generate_jwt(self.user, expiration_time_in_seconds=_TOKEN_SECONDS)
        # By the referer, Airflow knows a trigger from its UI.
        headers = {"Authorization": f"Bearer {token}", "Referer": str(self.request.base_url)}
        transport = httpx.ASGITransport(self.server, raise_app_exceptions=False)
        address = self.request.base_url.replace(path=f"{API_ROOT_PATH}api/v2/{path}")
        async with httpx.AsyncClient(transport=transport, trust_env=False) as client:
            answer = await client.request(method, str(address), headers=headers, **content)
        if answer.is_success or answer.status_code == harmless:
            return answer.json() if answer.is_success else {}
        detail = answer.text
        with suppress(ValueError, KeyError):
            detail = answer.json()["detail"]
        raise HTTPException(answer.status_code, f"Airflow declined: {detail}")
