"""A range of dates in one command."""

import json
import os
import signal
from contextlib import closing
from datetime import date
from unittest.mock import Mock

import pytest

from settlement import Refused, SettlementError, UsageError
from settlement.ingest import ingester
from settlement.pipeline.ranges import dates
from settlement.pipeline.request import Request
from settlement.pipeline.running import publication
from settlement.pipeline.settle import Pipeline
from settlement.validation.runner import runner
from tests.site import checks
from tests.tables import DAY, GENERATION, PTB, RATE, metered_day
from tests.waiting import wait_until

NETS = "SELECT trade_date::text, sum(net_amount) FROM settlement.statement_lines GROUP BY 1 ORDER BY 1"


def meter(**mwh):
    return {GENERATION: metered_day(**mwh)[GENERATION]}


def test_a_folder_for_each_date_with_one_refused_and_one_absent(site):
    root = site.extracts({RATE: "0.5"})
    site.extracts(meter(A=100), root / DAY)
    site.extracts(meter(A="abc"), root / "2025-07-16")
    site.extracts(meter(A=10), root / "2025-07-18/T+9B")
    command = ("run", root, "--trade-date", DAY, "--through", "2025-07-18")
    done = site.cli(*command, status=3)
    assert site.sql(NETS) == [(DAY, 50), ("2025-07-18", 5)]
    assert [line.split()[3:] for line in done.out.splitlines() if "2025-07" in line] == [
        ["published", "1", "50.00"],
        ["refused"],
        ["refused"],
        ["published", "1", "5.00"],
    ]
    assert "Refused: 2025-07-16, 2025-07-17." in done.err
    assert f"2025-07-17: error [no_folder] {root}/2025-07-17 is not a folder" in done.err

    site.extracts(meter(A=2), root / "2025-07-16")
    results = site.run(root, DAY, through="2025-07-18")
    assert [(each.status, each.net_amount) for each in results] == [
        ("unchanged", 0),
        ("published", 1),
        ("refused", 0),
        ("unchanged", 0),
    ]


def many_dates(site, numbers):
    rows = "".join(f"\n2025-07-{10 + number} {number}" for number in numbers)
    return site.extracts(
        {GENERATION: f"ba=A resource=G type=GEN area=CISO hour=1 interval=1\ndate value{rows}", RATE: 1}
    )


def test_a_killed_range_goes_on_where_it_stopped(site):
    folder = many_dates(site, range(1, 5))
    command = ("run", folder, "--trade-date", "2025-07-11", "--through", "2025-07-14")
    with site.connection() as blocker:
        blocker.cursor().execute("SELECT pg_advisory_lock(%s, date '2025-07-13' - date '0001-01-01' + 1)", [0x5E771E02])
        process = site.start(*command)
        wait_until(lambda: site.statuses() == ["published", "published", "started", "started"])
        process.send_signal(signal.SIGKILL)
        process.communicate()
    assert "4 dates: 2 unchanged, 2 published." in site.cli(*command).err
    assert site.sql(NETS) == [(f"2025-07-1{n}", n) for n in range(1, 5)]


@pytest.mark.parametrize(
    ("first", "last", "run_type", "said"),
    [(DAY, "2025-07-14", None, "the earlier date first"), ("2020-12-31", "2021-01-01", "T+3B", "not a run type")],
)
def test_a_wrong_range_publishes_nothing(site, first, last, run_type, said):
    with pytest.raises(UsageError, match=said):
        site.run(metered_day(), first, through=last, run_type=run_type)
    assert site.statuses() == []


def test_a_file_of_many_dates_is_read_once(site, monkeypatch):
    folder, load, read = many_dates(site, [1, 2, 3]), ingester.load, []
    monkeypatch.setattr(ingester, "load", lambda file, reading: read.append(file.name) or load(file, reading))
    results = site.run(folder, "2025-07-11", through="2025-07-13", dry_run=True)
    assert ([each.net_amount for each in results], read.count(f"{GENERATION}.csv")) == ([1, 2, 3], 1)


@pytest.mark.parametrize("beside_folders", [False, True])
def test_an_undated_meter_is_not_billed_on_every_date(site, beside_folders):
    root = site.extracts(metered_day())
    for day in (DAY, "2025-07-16") * beside_folders:
        (root / day).mkdir()
    results = site.run(root, DAY, through="2025-07-16")
    assert [[found.check_name for found in each.findings if found.blocks] for each in results] == [
        ["undated_in_range"]
    ] * 2


def test_a_first_run_whose_meter_file_has_only_other_days_needs_confirming(site):
    folder = site.extracts({PTB: "ba=A ptb_id=1 value=7"}, many_dates(site, [1]))
    with pytest.raises(Refused, match="only other days"):
        site.run(folder)
    site.cli("validate", folder, "--trade-date", DAY, status=3)
    assert site.run(folder, allow_missing=True).net_amount == 7


def suite(site, kind, **arguments):
    (site.home / "expectations/inputs").mkdir(parents=True, exist_ok=True)
    expectation = {"type": f"expect_column_{kind}", "kwargs": arguments, "meta": {"check_name": kind}}
    text = json.dumps({"meta": {"determinants": [GENERATION]}, "expectations": [expectation]})
    (site.home / f"expectations/inputs/{kind}.json").write_text(text)


def test_dates_that_are_validated_together_each_get_the_findings_that_they_would_alone(site, monkeypatch):
    suite(site, "values_to_be_between", column="maximum", max_value=2)
    # Each of these would give another answer for the dates' rows taken together.
    suite(site, "values_to_be_unique", column="resource_id")
    suite(site, "sum_to_be_between", column="total", max_value=3)
    suite(site, "values_to_be_in_set", column="total", value_set=[1, 2, 3], mostly=0.5)
    folder, calls = many_dates(site, [1, 3, 2, 4]), Mock(wraps=runner.validate)
    monkeypatch.setattr(runner, "validate", calls)
    results = site.run(folder, "2025-07-11", through="2025-07-14")
    assert [checks(each) for each in results] == [
        [],
        [],
        ["values_to_be_between"],
        ["sum_to_be_between", "values_to_be_between", "values_to_be_in_set"],
    ]
    assert (calls.call_count, site.sql(NETS)) == (1, [("2025-07-11", 1), ("2025-07-12", 2)])
    with pytest.raises(Refused) as alone:
        site.run(folder, "2025-07-13")
    assert alone.value.findings == results[2].findings


def test_a_fault_stops_a_range_after_the_dates_before_it_and_leaves_no_run_open(site, monkeypatch):
    write = publication.write_statement

    def failing_on_the_second(session, run_id, lines):
        if run_id == 2:
            raise SettlementError("No space")
        write(session, run_id, lines)

    monkeypatch.setattr(publication, "write_statement", failing_on_the_second)
    with pytest.raises(SettlementError, match="No space"):
        site.run(many_dates(site, [1, 2, 3]), "2025-07-11", through="2025-07-13")
    assert site.statuses() == ["published", "failed", "failed"]
    assert ["No space" in reason for reason in site.needs("refused").values()] == [True, False]


def test_two_processes_share_a_long_range_and_publish_it_in_order(site, monkeypatch):
    monkeypatch.setattr(dates, "_FEWEST_TO_SHARE", 2)
    monkeypatch.setattr(dates, "DATES_IN_A_GROUP", 2)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    results = site.run(many_dates(site, [1, 2, 4, 5, 6, 7]), "2025-07-11", through="2025-07-17")
    assert [(each.status, each.net_amount) for each in results] == [
        ("refused", 0) if number == 3 else ("published", number) for number in range(1, 8)
    ]
    in_order = site.sql("SELECT trade_date FROM settlement.runs WHERE status = 'published' ORDER BY published_at")
    assert in_order == sorted(in_order)
    site.cli("verify", "--all")

    pipeline, request = Pipeline(site.settings), Request(str(many_dates(site, [8, 9])), date(2025, 7, 18))
    with closing(dates.settle_range(pipeline, request, date(2025, 7, 19))) as stopped_early:
        next(stopped_early)
    assert site.statuses()[-2:] == ["published", "failed"]
