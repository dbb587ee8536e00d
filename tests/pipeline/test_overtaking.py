"""Runs whose steps interleave, as they can in Airflow."""

import pytest

from settlement import Refused
from tests.site import BEFORE_PUBLISH, checks
from tests.tables import DAY, GENERATION, metered_day

CHAIN = "SELECT run_id, previous_run_id FROM settlement.runs WHERE status = 'published' ORDER BY publication_no"


def test_a_stalled_run_does_not_publish_over_a_newer_one(site):
    site.run(metered_day(A=900))
    stalled = site.opened(metered_day(A=100_000))
    stalled(*BEFORE_PUBLISH)
    site.run(metered_day(A=1_000))
    with pytest.raises(Refused, match=r"Run 3 \(RERUN\) was published while this run was under way"):
        stalled("ingest_meter", "cc4561", "publish")
    assert (site.billed(), site.needs("refused", "outdated")) == (500, {})
    assert list((site.home / "lake/work").iterdir()) == []


def test_nor_over_one_that_its_folder_has_since_confirmed(site):
    folder = site.extracts(metered_day(A=1_000))
    site.run(folder)
    stalled = site.opened(site.extracts(metered_day(A=100_000), folder))
    stalled(*BEFORE_PUBLISH)
    assert site.run(site.extracts(metered_day(A=1_000), folder)).status == "unchanged"
    with pytest.raises(Refused, match="overtaken"):
        stalled("publish")


@pytest.mark.parametrize(("older", "newer", "expected"), [(100, 1_001, ["swing"]), (100, 101, [])])
def test_a_newer_run_is_compared_with_the_one_that_it_really_follows(site, older, newer, expected):
    site.run(metered_day(A=1_000))
    first, second = site.opened(metered_day(A=older)), site.opened(metered_day(A=newer))
    second(*BEFORE_PUBLISH)
    first(*BEFORE_PUBLISH, "publish")
    assert checks(second("publish", "publish", "cc4561")) == expected
    assert site.sql(CHAIN) == [(1, None), (2, 1), (3, 2)]


def test_a_swing_that_only_a_void_brings_about_is_refused(site):
    site.run(metered_day(A=1_000))
    site.run(metered_day(A=10_000))
    site.configure('[validation]\nrefuse = ["swing"]')
    run = site.opened(metered_day(A=10_001))
    run(*BEFORE_PUBLISH)
    site.cli("void", "--trade-date", DAY, "--reason", "Wrong")
    with pytest.raises(Refused, match="swing"):
        run("publish")


@pytest.mark.parametrize(
    ("older", "newer"), [({}, {"amend": True}), ({"run_type": "T+70B"}, {})], ids=["amendment", "rerun"]
)
def test_a_run_is_overtaken_by_an_older_one_that_changes_what_it_should_read(site, older, newer):
    site.run(metered_day(A=100))
    first, second = site.opened(metered_day(A=80), **older), site.opened(metered_day(A=60), **newer)
    second(*BEFORE_PUBLISH)
    first(*BEFORE_PUBLISH, "publish")
    with pytest.raises(Refused, match="overtaken"):
        second("publish")
    assert list(site.needs("refused")) == [DAY]


def test_a_run_that_an_override_overtakes_is_refused(site):
    site.run(metered_day(A=100))
    run = site.opened(metered_day(A=80))
    run(*BEFORE_PUBLISH)
    site.cli("override", "set", GENERATION, "--trade-date", DAY, "--value", 1, "--reason", "Late word")
    with pytest.raises(Refused, match="overtaken"):
        run("publish")
