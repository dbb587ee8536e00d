"""What the ledger holds that someone should look at. Each query finds nothing when all is well."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from settlement.billing.calendar import date_spans
from settlement.pipeline.status.needs import Need, State
from settlement.settings import Validation
from settlement.store.database import Session
from settlement.web.listings import Rows

NEW_FOR = timedelta(days=7)

# Each newly published current run, and the last run of its date from before :since that has not been voided.
_NEW_RUNS = """
    WITH counted AS MATERIALIZED (
        SELECT run_id, trade_date, run_type, reason, published_at, publication_no, is_current
        FROM (SELECT DISTINCT trade_date FROM settlement_ledger.publications WHERE published_at >= :since) recent (day),
            LATERAL (SELECT * FROM settlement.runs WHERE trade_date = recent.day AND status = 'published' OFFSET 0) own
    ), new AS MATERIALIZED (
        SELECT c.*, first_run_id, known_run_id FROM counted c JOIN (
            SELECT trade_date, (array_agg(run_id ORDER BY publication_no))[1] AS first_run_id,
                (array_agg(run_id ORDER BY publication_no DESC) FILTER (WHERE published_at < :since))[1] AS known_run_id
            FROM counted GROUP BY 1
        ) history USING (trade_date)
        WHERE is_current AND published_at >= :since
    )
"""


def listed_needs(needs: Sequence[Need], state: State) -> list[tuple[Need, str]]:
    """Newest first, each with its dates. Those of one run type that have nothing delivered share a last row."""
    own = [need for need in reversed(needs) if need.state is state]
    undelivered: dict[str, list[Need]] = {}
    for need in (need for need in own if not need.is_delivered):
        undelivered.setdefault(need.run_type, []).append(need)
    groups = [*([need] for need in own if need.is_delivered), *undelivered.values()]
    return [(group[0], date_spans([need.trade_date for need in reversed(group)])) for group in groups]


def new_warnings(session: Session, now: datetime) -> Rows:
    """A row for each check, with its latest message and its runs. Swings are left to `large_changes`."""
    sql = f"""
        {_NEW_RUNS}, found AS (
            SELECT DISTINCT ON (check_name, new.trade_date) check_name, new.trade_date, new.run_id, message
            FROM new JOIN settlement.findings f USING (run_id)
            WHERE severity = 'warning' AND check_name <> 'swing' AND (known_run_id IS NULL OR message NOT IN (
                SELECT message FROM settlement.findings WHERE run_id = known_run_id
            ))
            ORDER BY check_name, new.trade_date, finding_no
        )
        SELECT check_name, (array_agg(message ORDER BY trade_date DESC))[1] AS message,
            array_agg(trade_date ORDER BY trade_date DESC) AS trade_dates,
            array_agg(run_id ORDER BY trade_date DESC) AS run_ids
        FROM found GROUP BY 1 ORDER BY max(run_id) DESC, 1
    """
    return session.rows(sql, since=now - NEW_FOR)


def large_changes(session: Session, now: datetime, limits: Validation) -> Rows:
    """Lines that the new recalculations, taken together, moved by a swing. So one that was put right is not listed."""
    sql = f"""
        {_NEW_RUNS}
        SELECT trade_date, run_id, before_run_id, reason, lines.*, after - before AS change
        FROM new, coalesce(known_run_id, first_run_id) AS before_run_id, LATERAL (
            SELECT ba_id, charge_code, line_type,
                coalesce(sum(current_amount) FILTER (WHERE l.run_id = before_run_id), 0) AS before,
                coalesce(sum(current_amount) FILTER (WHERE l.run_id = new.run_id), 0) AS after
            FROM settlement_ledger.statement_lines l
            WHERE l.run_id IN (before_run_id, new.run_id) AND before_run_id <> new.run_id GROUP BY 1, 2, 3
        ) lines
        WHERE abs(after - before) > greatest(:dollars, abs(before) * :percent / 100)
        ORDER BY abs(after - before) DESC, trade_date, ba_id
    """
    return session.rows(sql, since=now - NEW_FOR, dollars=limits.swing_dollars, percent=limits.swing_percent)
