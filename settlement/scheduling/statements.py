"""What the DAG of the ISO's statements does: records them, and tells of each refusal and open variance once."""

from collections.abc import Mapping
from contextlib import suppress

from airflow.sdk import get_current_context

from settlement.reconciliation.recording.intake import take_in
from settlement.reconciliation.recording.variances import OPEN, described, outstanding
from settlement.scheduling.links import link_to
from settlement.scheduling.tasks import failing_at_once, notify_from_task
from settlement.settings import load_settings
from settlement.store.database import Database
from settlement.store.request_keys import AlreadyDone, claim
from settlement.text import get_logger, some_of

log = get_logger(__name__)

_LINES_IN_A_NOTICE = 20


def record() -> list[str]:
    """Gives the reason for each folder that is refused."""
    link_to("variances")
    with failing_at_once():
        intake = take_in(settings := load_settings(), "settlement_statements")
    for line in (*intake.recorded, *intake.waiting):
        log.info("%s", line)
    for line in (*intake.warnings, *intake.refused.values()):
        log.warning("%s", line)
    with Database(settings) as database:
        with database.transaction() as session:
            # A run of ours may have opened one too. The key changes with the dollars.
            opened = {described(each): described(each) for each in outstanding(session) if each["status"] == OPEN}
        _tell_once(database, "failed", "Folders of the ISO's statements that are refused", intake.refused)
        _tell_once(database, "variance", "New variances from the ISO's statements, theirs less ours", opened)
    return list(intake.refused.values())


def _tell_once(database: Database, kind: str, heading: str, by_key: Mapping[str, str]) -> None:
    """The keys are committed after the notice, so a crash may repeat it but cannot lose it."""
    new = []
    with database.transaction() as session:
        for key, line in by_key.items():
            with suppress(AlreadyDone):
                claim(session, f"notice of {kind}: {key}")
                new.append(line)
        if new:
            text = f"{heading}: {len(new):,}.\n" + some_of(new, "\n", _LINES_IN_A_NOTICE)
            notify_from_task(kind, text, get_current_context())
