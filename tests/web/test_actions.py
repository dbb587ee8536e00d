"""Outside Airflow an action is a command to copy. tests/scheduling/test_actions.py has them within it."""

import html
import re
import shlex

import pytest

from settlement.web.actions.definitions import ACTIONS, as_selectors
from tests.reconciliation.files import statement, written
from tests.tables import DAY, GENERATION, RATE, metered_day
from tests.web.reading import client_of, links, rows, text

AWKWARD = """-it's "$(echo) `echo`; <b>"""


def commands(client, name, **entries):
    """The arguments of the one that previews, and of the one that acts."""
    page = client.get(f"/actions/{name}", params=entries).text
    return [shlex.split(html.unescape(each))[1:] for each in re.findall(r"<pre[^>]*>(.*?)</pre>", page, re.S)]


def test_each_actions_commands_preview_it_and_carry_it_out(site):
    site.run(site.deliver(DAY, metered_day(**{"O'NEIL": 100})))
    site.deliver("-fix 1", metered_day(**{"O'NEIL": 80}))
    theirs = written(site.folder / "iso", bill=statement("O'NEIL,4561,52"))
    site.cli("reconcile", theirs, "--trade-date", DAY, "--record", status=4)
    client, selectors = client_of(site), as_selectors({"ba_id": "O'NEIL", "trade_hour": 1, "trade_interval": None})
    steps = {
        "mark": ({"ba_id": "O'NEIL", "status": "accepted"}, 50),
        "override": ({"determinant": GENERATION, "selectors": selectors, "value": "-0.5"}, 50),
        "withdraw": ({"override_id": 1}, 50),
        "amend": ({"extracts_folder": "-fix 1"}, 40),
        "void": ({"run_id": 3, "trade_date": ""}, 50),
        "run": ({"run_type": "T+70B", "extracts_folder": "-fix 1", "allow_missing": "on"}, 40),
        "invoice": ({"period": DAY}, 40),
    }
    assert steps.keys() == ACTIONS.keys()
    for name, (entries, billed) in steps.items():
        preview, act = commands(client, name, **{"trade_date": DAY, "reason": AWKWARD} | entries)
        before = entry_count(site)
        site.cli(*preview)
        assert entry_count(site) == before, name
        site.cli(*act)
        assert (entry_count(site), site.billed()) == (before + 1, billed), name
    assert site.sql("SELECT reason FROM settlement.overrides") == [(AWKWARD,)]
    assert commands(client, "run", trade_date=DAY)[1] == ["run", "--trade-date", DAY, "--again"]
    assert client.post("/actions/run", data={"trade_date": DAY}).status_code == 405


def entry_count(site):
    """A dry run leaves only an outcome."""
    return site.sql("SELECT count(*) FROM settlement_ledger.manifests WHERE kind <> 'outcome'")[0][0]


def test_running_a_refused_amendment_again_amends_from_its_folder(site):
    site.run(metered_day(A=100))
    folder = site.deliver("fix", metered_day("abc"))
    site.cli("run", folder, "--trade-date", DAY, "--amend", status=3)
    assert commands(client_of(site), "run", trade_date=DAY)[1] == ["run", "--amend", str(folder), "--trade-date", DAY]


def test_a_date_that_only_an_override_outdated_is_not_run_again_from_a_folder_now_used_for_another(site):
    site.run(site.deliver("today", metered_day(A=100)))
    site.run(site.deliver("today", metered_day(A=700)), "2025-07-16")
    site.cli("override", "set", RATE, "--trade-date", DAY, "--value", "0.4", "--reason", "New rate")
    site.cli(*commands(client_of(site), "run", trade_date=DAY)[1])
    assert site.billed() == 40


def test_the_overrides_in_force_are_listed_with_whether_they_are_billed(site):
    client, folder = client_of(site), site.extracts(metered_day(A=100, B=7))
    assert "No override is in force" in text(client.get("/overrides").text)
    site.run(folder)
    for ba_id, value in (("A", "12.00005"), ("B", 1), ("B", 2)):
        site.cli(
            "override", "set", GENERATION, f"ba_id={ba_id}", "--trade-date", DAY, "--value", value, "--reason", "Why"
        )
        if ba_id == "A":
            site.run(folder)
    site.cli("override", "withdraw", 2, "--reason", "A slip")
    page = client.get("/overrides").text
    assert [(row[0].split(" interval")[0], *row[1:3], row[4]) for row in rows(page, "overrides")[1:]] == [
        (f"{DAY}, G_B, hour 1,", "7.000 MWh", "2 MWh", "not yet billed"),
        (f"{DAY}, G_A, hour 1,", "100.000 MWh", "12.00005 MWh", "in run 2"),
    ]
    assert "/actions/withdraw?override_id=3" in links(page)


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("/actions/nothing", 404),
        ("/actions/void?run_id=99", 404),
        ("/actions/void?run_id=x", 200),
        ("/actions/run?trade_date=never&run_type=%00", 200),
        ("/actions/run?dag_run=../x", 400),
        (f"/actions/override?trade_date={DAY}&determinant=Nothing&selectors='", 200),
    ],
)
def test_a_wrong_address_gets_a_page(sampled, address, status):
    response = client_of(sampled).get(address)
    assert (response.status_code, "<h1" in response.text) == (status, True)
