"""How a task carries out a submitted form: once, only as it was previewed, and with its outcome saved for the page."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from airflow.sdk import get_current_context

from settlement.errors import UsageError
from settlement.scheduling.links import OUTCOME, link_to
from settlement.scheduling.tasks import dag_run_key, failing_at_once, login
from settlement.settings import Settings, load_settings
from settlement.store.database import Database
from settlement.store.request_keys import AlreadyDone, is_claimed
from settlement.text import get_logger
from settlement.web.actions.outcomes import ActionOutcome

log = get_logger(__name__)


@dataclass(frozen=True)
class Submission:
    fields: Mapping[str, Any]
    login: str
    # None in a dry run, which may be repeated.
    key: str | None
    settings: Settings

    @property
    def dry_run(self) -> bool:
        return self.key is None

    def text(self, name: str) -> str:
        return (self.fields[name] or "").strip()

    def optional_date(self, name: str) -> date | None:
        return self.date(name) if self.text(name) else None

    def date(self, name: str) -> date:
        return date.fromisoformat(self.fields[name])


@contextmanager
def submitted() -> Iterator[Submission]:
    context: Any = get_current_context()
    with failing_at_once():
        try:
            key = None if context["params"]["dry_run"] else dag_run_key(context)
            yield Submission(context["params"], login(context), key, load_settings())
        except Exception as problem:
            save_outcome(ActionOutcome(headline=str(problem) or type(problem).__name__, is_failure=True))
            raise


def carry_out(act: Callable[[Submission], ActionOutcome], page: str) -> None:
    """`page` is where the task's button leads."""
    link_to(page)
    with submitted() as form:
        try:
            if not _was_carried_out(form):
                require_as_previewed(form, lambda: act(replace(form, key=None)))
            outcome = act(form)
        except AlreadyDone as done:
            outcome = ActionOutcome(headline=f"{done} For a new request, trigger the DAG again.")
    for sentence in outcome.sentences():
        log.info("%s", sentence)
    for warning in outcome.warnings:
        log.warning("%s", warning)
    save_outcome(outcome)


def require_as_previewed(form: Submission, preview: Callable[[], ActionOutcome]) -> None:
    if form.text("previewed") and not form.dry_run and preview().digest != form.text("previewed"):
        raise UsageError("Nothing was done, since the result would no longer be that of the preview. Preview it again.")


def save_outcome(outcome: ActionOutcome) -> None:
    """In Airflow, where the page finds it."""
    get_current_context()["ti"].xcom_push(OUTCOME, outcome.model_dump(mode="json"))


def _was_carried_out(form: Submission) -> bool:
    """By an earlier try of the task, whose own work a second preview would take for a change."""
    with Database(form.settings) as database, database.transaction() as session:
        return form.key is not None and is_claimed(session, form.key)
