"""The first page names what is wrong, and only until it is put right."""

from datetime import UTC, date, datetime, timedelta

import pytest

from settlement import Refused
from settlement.pipeline.locating.folders import Snapshot
from settlement.pipeline.status.needs import needs, refusals
from settlement.pipeline.status.timetable import Timetable
from settlement.store.database import Database
from settlement.web import attention
from tests.tables import DAY, GENERATION, RATE
from tests.web.reading import client_of, rows


def day(mwh=5, rate="0.5"):
    """In each of 288 intervals: by default $720."""
    return {GENERATION: f"ba=A resource=G type=GEN area=CISO\nhour interval value\n* * {mwh}", RATE: rate}


def test_each_matter_is_listed_until_it_is_dealt_with(site):
    client = client_of(site)

    def listed():
        page = client.get("/").text
        topics = ("refused", "late", "waiting", "outdated", "changes", "warnings", "to-invoice")
        found = {topic: rows(page, topic) for topic in topics if rows(page, topic)}
        assert ("Nothing needs attention" in page) == (not found)
        return found

    with pytest.raises(Refused):
        site.run(day(rate="cheap"))
    (refusal,) = listed()["refused"]
    assert refusal.startswith(f"T+9B of {DAY}")
    assert "'cheap'" in refusal

    site.run(day())
    assert listed() == {
        "late": [
            f"T+70B of {DAY} T+70B was due on 2025-10-23. Nothing has been delivered to {site.home}/inbox/{DAY}/T+70B."
        ],
        "to-invoice": ["$720.00 to charge 1 document, for 2025-07-14 to 2025-07-20"],
    }
    site.cli("invoice")

    site.run(day(-1), run_type="T+70B", reason="Final meters")
    found = listed()
    assert found.keys() == {"changes", "warnings", "to-invoice"}
    assert found["changes"] == [f"A on {DAY}, 4561 System Operations From 720.00 to 144.00: Final meters -576.00"]
    assert [each.split()[0] for each in found["warnings"]] == ["generation_sign"]
    assert found["to-invoice"][0].startswith("$0.00 to charge and $576.00 to pay")
    with Database(site.settings).transaction() as session:
        next_week = datetime.now(UTC) + timedelta(days=8)
        assert not attention.new_warnings(session, next_week)
        assert not attention.large_changes(session, next_week, site.settings.validation)

    # Less than a cent from what was invoiced, so there is no document to issue.
    right = site.extracts(day(rate="0.500001"))
    site.run(right)
    assert listed() == {}

    # Going back to the files that are published mends a refusal, though it publishes nothing.
    with pytest.raises(Refused):
        site.run(day(rate="cheap"))
    assert listed().keys() == {"refused"}
    with Database(site.settings).transaction() as session:
        assert not list(refusals(session, datetime.now(UTC) + timedelta(days=31)))
    assert site.run(right).status == "unchanged"
    with pytest.raises(Refused):
        site.run(day(rate="cheap"), dry_run=True)
    assert listed() == {}

    cell = ("ba_id=A", "trade_hour=1", "trade_interval=1")
    site.cli("override", "set", GENERATION, *cell, "--trade-date", DAY, "--value", 6, "--reason", "Meter test")
    assert f"override 1 of {GENERATION} was set by" in listed()["outdated"][0]
    site.cli("override", "withdraw", 1, "--reason", "Not needed")
    assert listed() == {}


def test_a_warning_that_the_date_already_had_is_not_new(site):
    site.run(day(-1))
    a_week_on = datetime.now(UTC) + attention.NEW_FOR
    site.run(day(-1, "0.6"))
    with Database(site.settings).transaction() as session:
        assert [row["run_ids"] for row in attention.new_warnings(session, datetime.now(UTC))] == [[2]]
        assert not attention.new_warnings(session, a_week_on)


@pytest.mark.parametrize("by_setting", [True, False])
def test_runs_are_late_due_or_coming_from_the_schedules_first_date(site, by_setting):
    if by_setting:
        site.configure("[schedule]\nfirst_trade_date = 2025-07-14")
    else:
        (site.home / "inbox/2025-07-14").mkdir(parents=True)
    with Database(site.settings).transaction() as session:
        timetable = Timetable(Snapshot(site.settings), session, datetime(2025, 7, 29, 20, tzinfo=UTC))
        found = [
            (str(each.trade_date), each.state, each.reason.partition(".")[0]) for each in needs(session, timetable)
        ]
    # Nine business days after Monday the 14th is Friday the 25th. A weekend falls due with its Friday.
    assert found == [
        ("2025-07-14", "late", "T+9B was due on 2025-07-25"),
        ("2025-07-15", "late", "T+9B was due on 2025-07-28"),
        ("2025-07-16", "waiting", "T+9B is due today"),
    ]
    weekend = timetable.coming()[1]
    assert (weekend.trade_dates, weekend.due_date) == ("2025-07-18 to 2025-07-20", date(2025, 7, 31))


def test_a_calendar_that_cannot_be_read_is_reported_and_breaks_no_page(site):
    (site.home / "run_types.csv").write_text("name\nT+9B\n")
    for address in ("/", "/calendar"):
        response = client_of(site).get(address)
        assert (response.status_code, "run_types.csv needs a column" in response.text) == (200, True)
