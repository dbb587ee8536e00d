"""Which runs are due, and when their extracts are taken."""

from datetime import date, timedelta

import pytest

from settlement import UsageError
from settlement.pipeline.locating.folders import Folders
from settlement.pipeline.locating.inbox import Inbox
from settlement.store.database import Database
from tests.tables import DAY, GENERATION, metered_day


def due(site, as_of):
    with Database(site.settings).transaction() as session:
        return [
            (str(run.trade_date), run.run_type.name)
            for run in Inbox(Folders(site.settings)).due(session, date.fromisoformat(as_of))
        ]


def deliver(site, folder):
    return site.extracts(metered_day(), site.home / "inbox" / folder)


def test_missed_days_are_made_up_and_settled_ones_are_not_planned_again(site):
    deliver(site, DAY)
    assert due(site, "2025-07-27") == []
    assert due(site, "2025-07-30") == [(DAY, "T+9B"), ("2025-07-17", "T+9B"), ("2025-07-16", "T+9B")]
    site.run(metered_day())
    site.run(metered_day(), "2025-07-16", run_type="T+70B")
    assert due(site, "2025-07-30") == [("2025-07-17", "T+9B")]


@pytest.mark.parametrize("first", [date(2025, 2, 22), date(2025, 10, 18)])
def test_each_run_falls_due_on_exactly_one_morning_across_a_clock_change(site, first):
    calendar = Inbox(Folders(site.settings)).calendar
    mornings = [first + timedelta(days=days) for days in range(40)]
    planned = [run.trade_date for day in mornings for run in calendar.falling_due(day, day, first)]
    assert planned == mornings[: len(planned)]
    assert len(planned) > 20


def test_an_optional_run_is_planned_on_its_due_date_and_again_when_its_extracts_come(site):
    site.configure(f"[schedule]\nfirst_trade_date = {DAY}")
    optional = (DAY, "T+11M")
    assert optional in due(site, "2026-06-15")
    assert optional not in due(site, "2026-06-16")
    deliver(site, f"{DAY}/T+11M")
    assert due(site, "2026-08-01")[0] == optional


def test_extracts_are_taken_only_when_all_are_there_and_at_rest(site):
    def reason(settings):
        site.configure(f"[schedule]\n{settings}")
        return Inbox(Folders(site.settings)).not_ready(date.fromisoformat(DAY), "T+9B", {})

    assert "Nothing has been delivered" in reason("")
    folder = deliver(site, f"{DAY}/T+9B")
    assert "no extract for its, sibr" in reason("")
    assert "being copied" in reason('required = ["meter"]')
    at_rest = f'required = ["{GENERATION}", "*rate.csv"]\nquiet_seconds = 0\n'
    assert reason(at_rest) is None
    assert "has no DONE" in reason(at_rest + 'ready_file = "DONE"')
    (folder / "more.csv.part").touch()
    assert "more.csv.part may still be being copied" in reason(at_rest)


@pytest.mark.parametrize("folder", ["../lake", "/etc", f"{DAY}/../..", "s3://bucket/x", "link", ".", "x\0"])
def test_a_folder_from_the_form_cannot_lead_out_of_the_inbox(site, folder):
    inside = deliver(site, f"{DAY}/corrected")
    (site.home / "inbox/link").symlink_to(site.folder)
    inbox = Inbox(Folders(site.settings))
    assert str(inbox.confined(f"{DAY}/corrected")) == str(inbox.confined(str(inside))) == str(inside)
    with pytest.raises(UsageError, match="not inside the inbox"):
        inbox.confined(folder)
