"""Reading a published run back."""

from settlement.store.database import Database
from settlement.store.stored_run import StoredRun
from tests.tables import GENERATION, metered_day

ROWS_READ = """
    SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables WHERE relname IN ('series', 'value_arrays')
"""


def test_a_date_that_the_planner_has_not_seen_is_read_by_key(site):
    meters = metered_day(**{f"B{number}": number for number in range(1, 301)})
    site.run(meters, "2025-07-15")
    site.sql("ANALYZE")
    site.run(meters, "2025-07-16")
    with Database(site.settings) as database, database.transaction() as session:
        run = StoredRun.find(session, None, 2)
        before = session.value(ROWS_READ)
        assert run.index(run.catalog[GENERATION]).height == 300
        assert session.value(ROWS_READ) - before <= 2 * 300
