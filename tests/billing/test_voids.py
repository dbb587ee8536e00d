"""A wrong run can be undone, and nothing is deleted."""

from datetime import date

import pytest
from fastapi.testclient import TestClient

from settlement import Refused
from settlement.billing.calendar import published_types
from settlement.pipeline.request import DAILY_KEY
from settlement.store.database import Database
from settlement.store.users import current_user
from settlement.web.app import create_app
from tests.tables import AMOUNT, DAY, metered_day

STATEMENTS = "SELECT run_id, ba_id, current_amount, net_amount FROM settlement.{}statement_lines ORDER BY 1, 2"


def void(site, *options, reason="Wrong <folder>", status=0):
    return site.cli("void", "--trade-date", DAY, "--reason", reason, *options, status=status)


def invoiced(site):
    return [(row["ba_id"], row["amount"]) for row in site.cli("invoice", "--format", "csv").rows]


def test_the_run_before_is_current_again_and_what_was_invoiced_is_reversed(site):
    site.run(metered_day(A=100))
    site.run(metered_day(A=80, B=10), run_type="T+24M")
    assert invoiced(site) == [("A", "40.00"), ("B", "5.00")]
    ((before_void,),) = site.sql("SELECT clock_timestamp()")
    preview = void(site, "--dry-run")
    assert "would void run 2 (T+24M)" in preview.err
    assert "-5.00" in preview.out
    assert "run 2, not 1" in void(site, "--run", 1, status=2).err
    assert "reason" in void(site, reason=" ", status=2).err
    assert site.statuses() == ["published", "published"]

    assert "what documents 1, 2 billed" in void(site, "--run", 2).err
    assert site.statuses() == ["published", "voided", "void"]
    assert site.sql(STATEMENTS.format(""))[-2:] == [(3, "A", 50, 10), (3, "B", 0, -5)]
    assert site.sql(STATEMENTS.format("current_")) == [(1, "A", 50, 50)]
    assert site.sql("SELECT value FROM settlement.current_bill_determinants WHERE determinant = %s", AMOUNT) == [(50,)]
    as_of = "SELECT run_id FROM settlement.runs_as_of(%s) UNION ALL SELECT run_id FROM settlement.runs_as_of(now())"
    assert site.sql(as_of, before_void) == [(2,), (1,)]
    assert invoiced(site) == [("A", "10.00"), ("B", "-5.00")]

    said = f"Run 2 was voided by {current_user()} on "
    for command in (("diff",), ("explain", AMOUNT), ("explain", AMOUNT, "--run", 2)):
        shown = site.cli(*command, "--trade-date", DAY).out
        assert said in shown
        assert "Wrong <folder>" in shown
    assert site.cli("runs", "--format", "csv").rows[-1]["reason"] == "Wrong <folder>"
    assert site.cli("diff", "--trade-date", DAY, "--format", "json").json["dollars"][0]["difference"] == "10.000000000"
    page = TestClient(create_app(site.settings))
    for path in ("/runs/1", "/runs/2", "/runs/3", f"/runs/2/explain/{AMOUNT}", "/diff?before=2&after=3"):
        assert "Wrong &lt;folder&gt;" in page.get(path).text, path
    assert "T+24M voided" in page.get("/calendar").text
    assert "3,2025-07-15,B,4561" in page.get("/runs/3/download/statement.csv").text

    with Database(site.settings).transaction() as session:
        assert published_types(session) == {date.fromisoformat(DAY): {"T+9B": 1}}
    final = site.run(metered_day(A=90), run_type="T+70B")
    assert [(line.previous_amount, line.net_amount) for line in final.statement] == [(50, -5)]
    site.cli("verify", "--all")


def test_a_voided_first_run_leaves_nothing_and_the_schedule_does_not_publish_its_files_again(site):
    wrong = site.extracts(metered_day(A=100))
    site.run(wrong)
    assert "No run is current" in void(site).err
    assert site.sql(STATEMENTS.format("current_")) == []
    assert invoiced(site) == []
    for command in (("explain", AMOUNT), ("statement",), ("void", "--reason", "Again")):
        assert "Wrong <folder>" in site.cli(*command, "--trade-date", DAY, status=2).err
    assert "-50.00" in site.cli("diff", "--trade-date", DAY).out
    assert TestClient(create_app(site.settings)).get("/runs/1").status_code == 200

    with pytest.raises(Refused, match=r"files of run 1, which .* voided"):
        site.run(wrong, run_type="T+9B", requested_by=DAILY_KEY)
    assert "voided_files" in [each.check_name for each in site.run(wrong, dry_run=True).findings]
    right = site.run(metered_day(A=60), requested_by=DAILY_KEY)
    assert (right.run_type, right.statement[0].net_amount) == ("T+9B", 30)
    # The coordinator never saw the voided run, so its invoice does not list it.
    assert len(site.cli("invoice", "--format", "csv").rows) == 1
    assert [item["net_amount"] for item in site.sql("SELECT items FROM settlement.invoice_lines")[0][0]] == [
        "30.000000000"
    ]
