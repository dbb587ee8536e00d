"""A row for each trade date that needs someone: what `settlement status` prints and the page shows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from enum import StrEnum

from settlement.pipeline.status.outdated import Patience, outdated_dates
from settlement.pipeline.status.timetable import Timetable
from settlement.store.database import Session

COLUMNS = ("trade_date", "run_type", "state", "reason")
# A refusal for a mistyped date is never mended. A run that is really owed stays listed as late or outdated.
REFUSAL_LISTED_FOR = timedelta(days=30)
LONGEST_RUN = timedelta(hours=2)


class State(StrEnum):
    REFUSED = "refused"
    OUTDATED = "outdated"
    LATE = "late"
    WAITING = "waiting"


@dataclass(frozen=True)
class Need:
    trade_date: date
    run_type: str
    state: State
    reason: str
    run_id: int | None = None
    is_delivered: bool = True


def needs(session: Session, timetable: Timetable, patience: Patience | None = None) -> list[Need]:
    """By trade date. Of a date's states the gravest counts, and a refused date says if it is outdated too."""
    found = {
        run.trade_date: Need(
            run.trade_date,
            run.run_type.name,
            State.LATE if run.due_date < timetable.today else State.WAITING,
            timetable.inbox.why_not_run(run, timetable.today, timetable.published),
            is_delivered=timetable.inbox.delivery_of(run.trade_date, run.run_type.name) is not None,
        )
        for run in timetable.next_runs
        if run.due_date <= timetable.today
    }
    for each in outdated_dates(session, timetable.folders, timetable.pasts, patience):
        found[each.trade_date] = Need(each.trade_date, each.run_type, State.OUTDATED, each.reason, each.run_id)
    for need in refusals(session, timetable.now):
        other = found.get(need.trade_date)
        also = f" The date is outdated too. {other.reason}" if other and other.state is State.OUTDATED else ""
        found[need.trade_date] = replace(need, reason=need.reason + also)
    return [found[trade_date] for trade_date in sorted(found)]


def refusals(session: Session, now: datetime) -> Iterator[Need]:
    """Each date's last request, if it was refused, failed or never ended. A run that was voided mends nothing."""
    # With OFFSET 0, only the recent requests' statuses are worked out.
    sql = """
        SELECT last.*, (
            SELECT message FROM settlement.findings f
            WHERE f.run_id = last.run_id AND severity IN ('error', 'fault') ORDER BY finding_no LIMIT 1
        ) AS message
        FROM (
            SELECT DISTINCT ON (trade_date) run_id, trade_date, run_type, status, started_at
            FROM settlement_ledger.requests r,
                LATERAL (SELECT status FROM settlement.requests WHERE run_id = r.run_id OFFSET 0) own
            WHERE NOT dry_run AND status NOT IN ('void', 'voided') AND started_at >= :since
            ORDER BY trade_date, run_id DESC
        ) last
        WHERE status IN ('refused', 'failed') OR status = 'started' AND started_at < :stalled
    """
    endings = {"refused": "was refused.", "failed": "failed.", "started": "never ended. It was stopped, or is stuck."}
    for row in session.rows(sql, since=now - REFUSAL_LISTED_FOR, stalled=now - LONGEST_RUN):
        reason = f"Run {row['run_id']} {endings[row['status']]} {row['message'] or ''}".strip()
        yield Need(row["trade_date"], row["run_type"], State.REFUSED, reason, row["run_id"])
