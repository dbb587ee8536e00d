"""What the page asks of Airflow, as the person who is logged in. The plugin puts one in each request's state."""

from dataclasses import dataclass
from typing import Any, Protocol

from settlement.web.actions.outcomes import ActionOutcome


@dataclass(frozen=True)
class DagRun:
    dag_run_id: str
    # As Airflow has it: queued, running, success or failed.
    state: str
    params: dict[str, Any]
    triggered_by: str | None
    # Of Airflow's own page about it.
    address: str
    outcome: ActionOutcome | None

    @property
    def has_ended(self) -> bool:
        return self.state in ("success", "failed")


class Scheduler(Protocol):
    """Where Airflow declines, each raises an HTTPException with its status and its words."""

    async def obstacle(self, dag_id: str) -> str | None:
        """Why this person's DAG run would not start now, if anything is in its way."""

    async def trigger(self, dag_id: str, dag_run_id: str, params: dict[str, Any]) -> None:
        """Does nothing if there is a DAG run with that id."""

    async def find(self, dag_id: str, dag_run_id: str) -> DagRun | None: ...
