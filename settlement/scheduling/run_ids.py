"""Begins a triggered DAG run's id with its trade dates, since the id is all that Airflow's lists show of it.

Airflow makes an id up before a DAG has any say, so this gives one to the request that lacks it.
"""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

_TRIGGER = re.compile(r".*/api/v2/dags/settlement_\w+/dagRuns")
_DATE_PARAMS = ("first_trade_date", "trade_date", "last_trade_date", "period")


@dataclass(frozen=True)
class DatedRunIds:
    """A middleware of the API server."""

    app: Any

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        is_trigger = scope.get("method") == "POST" and _TRIGGER.fullmatch(scope["path"])

        async def receive_dated() -> Any:
            message = await receive()
            # A body that comes in parts is passed on as it is, since no part of it is a JSON object.
            return {**message, "body": _dated(message["body"])} if message.get("body") else message

        await self.app(scope, receive_dated if is_trigger else receive, send)


def _dated(body: bytes) -> bytes:
    # What is wrong with a request is for Airflow to say.
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        asked = json.loads(body)
        dates = [str(date.fromisoformat(text)) for text in map(asked["conf"].get, _DATE_PARAMS) if text]
        if dates and not asked.get("dag_run_id"):
            dag_run_id = f"{'_to_'.join(dates)}_manual_{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
            return json.dumps(asked | {"dag_run_id": dag_run_id}).encode()
    return body
