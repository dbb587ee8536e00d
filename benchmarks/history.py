"""Counts the rows that the home page and `invoice --period` read, with a short history and with a long one."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from statistics import median

from fastapi.testclient import TestClient

from benchmarks.report import new_home, table
from benchmarks.runs import timed
from settlement.billing.invoicing.invoices import issue_invoices, preview_invoices
from settlement.calculations import shipped_catalog
from settlement.formula.trade_day import today
from settlement.pipeline.locating.deliveries import Delivery, Sources, listing_of
from settlement.pipeline.locating.folders import Snapshot
from settlement.settings import Settings, load_settings
from settlement.store.catalogs import keep_catalog
from settlement.store.database import Database, to_json
from settlement.web.app import create_app

HISTORIES = {"Six months": 182, "Two years": 728}

_ROWS_READ = """
    SELECT relname, CAST(sum(count) AS bigint) AS count FROM (
        SELECT relname, seq_tup_read AS count FROM pg_stat_user_tables
        UNION ALL SELECT relname, idx_tup_read FROM pg_stat_user_indexes
    ) counts GROUP BY 1
"""
_OTHER_SESSIONS = """
    SELECT 1 FROM pg_stat_activity
    WHERE datname = current_database() AND backend_type IN ('client backend', 'parallel worker')
        AND pid <> pg_backend_pid()
"""


def write_history(settings: Settings, days: int, coordinators: int) -> None:
    """Every run is of one empty folder, so that no date is outdated."""
    folder, standing = str(settings.home / "extracts"), listing_of(Snapshot(settings).standing_files())
    sources = Sources([Delivery(folder, listing=listing_of([]))], standing, passed_over=[])
    with Database(settings) as database:
        with database.transaction() as session:
            session.rows(
                Path(__file__).with_suffix(".sql").read_text(),
                days=days,
                coordinators=coordinators,
                today=today(),
                catalog_id=keep_catalog(session, shipped_catalog()),
                folder=folder,
                settings=to_json({"sources": asdict(sources)}),
            )
            session.script("ANALYZE")
        # It bills nothing, but notes which periods are invoiced, as issuing those invoices would have.
        issue_invoices(settings, ba_id="nobody", issued_by="synthetic")
        with database.unmigrated_transaction() as session:
            session.script("COMMIT")
            session.script("VACUUM ANALYZE")


def rows_read(settings: Settings, action: Callable[[Settings], object]) -> Counter[str]:
    """By table, as the server counts them."""

    def so_far() -> Counter[str]:
        with Database(settings) as database:
            # A session reports its counts as it ends.
            while database.rows(_OTHER_SESSIONS):
                time.sleep(0.01)
            return Counter({row["relname"]: row["count"] for row in database.rows(_ROWS_READ)})

    before = so_far()
    action(settings)
    return so_far() - before


def open_home_page(settings: Settings) -> None:
    app = create_app(settings)
    with app.state.database, TestClient(app) as client:
        client.get("/").raise_for_status()


def day_to_invoice() -> date:
    """Its week has runs that are not invoiced."""
    return today() - timedelta(days=17)


def preview_period(settings: Settings) -> object:
    return preview_invoices(settings, day_to_invoice())


def invoice_period(settings: Settings) -> object:
    return issue_invoices(settings, day_to_invoice(), issued_by="synthetic")


def _measure(settings: Settings, action: Callable[[Settings], object], repeats: int) -> list[str]:
    seconds: list[float] = []
    count = rows_read(settings, lambda _: seconds.append(timed(partial(action, settings)))).total()
    seconds += (timed(partial(action, settings)) for _ in range(repeats - 1))
    return [f"{count:,}", f"{median(seconds):.2f}"]


def report_history(scratch: Path, repeats: int) -> None:
    actions = {
        "The home page": (open_home_page, repeats),
        "Previewing a period": (preview_period, repeats),
        "Issuing its invoices, once": (invoice_period, 1),
    }
    rows = {label: [label] for label in actions}
    for days in HISTORIES.values():
        with new_home(scratch) as home:
            write_history(settings := load_settings(home.folder), days, coordinators=100)
            for label, (action, times) in actions.items():
                rows[label] += _measure(settings, action, times)
    columns = [f"{history}, {unit}" for history in HISTORIES for unit in ("rows read", "s")]
    table(["With 100 coordinators", *columns], *rows.values())
