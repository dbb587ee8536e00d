"""Billing after `recover`: invoices wait for what was lost, and each lists just what it bills. The rate is $0.50."""

import shutil

import pytest

from settlement.billing.invoicing.invoices import uninvoiced
from settlement.billing.invoicing.issued import issued_invoices
from settlement.formula.trade_day import today
from settlement.store.database import Database
from tests.audit.test_manifests import as_owner
from tests.billing.test_invoices import pages
from tests.site import Site
from tests.store.test_auditors import every_cent
from tests.tables import DAY, GENERATION, metered_day

OVERRIDE = ("override", "set", GENERATION, "--trade-date", DAY, "--value", 40, "--reason", "Meter test")
VOID = ("void", "--trade-date", DAY, "--reason", "Wrong folder")


@pytest.fixture(scope="module")
def dumped(tmp_path_factory, new_database):
    """As at the last backup: invoice 1 has billed $50."""
    site = Site(tmp_path_factory.mktemp("dumped"), new_database())
    site.run(metered_day(A=100))
    site.cli("invoice")
    return site


@pytest.fixture
def recovered(dumped, copy_of):
    """Gives a ledger that lost these steps: runs, by their MWh, and commands."""

    def losing(*steps):
        lost, restored = (copy_of(dumped, name) for name in ("lost", "restored"))
        for step in steps:
            lost.run(metered_day(A=step)) if isinstance(step, int) else lost.cli(*step)
        shutil.copytree(lost.home / "lake", restored.home / "lake", dirs_exist_ok=True)
        restored.cli("recover", "--reason", "Disk failed")
        return restored

    return losing


def billing_status(site):
    return site.sql("SELECT net_amount, invoice_id FROM settlement.billing_status ORDER BY run_id")


def next_document(site):
    """Its total and its items. The pages have announced that total."""
    with Database(site.settings) as database, database.transaction() as session:
        announced = sum(row["amount"] for row in uninvoiced(session, today()))
        (row,) = site.cli("invoice", "--format", "csv").rows
        (document,) = issued_invoices(session, numbers=[int(row["invoice_id"])])
    assert announced == document.total_amount
    return announced, [(item.run_type, item.net_amount) for charge in document.charges for item in charge.items]


def test_a_run_that_is_done_again_counts_as_billed_by_the_invoice_that_was_put_back(recovered):
    site = recovered(1100, ["invoice"])
    site.run(metered_day(A=2), "2025-07-22")
    for options in ([], ["--dry-run"], ["--period", DAY]):
        assert "not been done again: Run 2 (RERUN) of 2025-07-15" in site.cli("invoice", *options, status=1).err
    assert [row["amount"] for row in site.cli("invoice", "--period", "2025-07-22", "--format", "csv").rows] == ["1.00"]
    site.run(metered_day(A=1100))
    assert billing_status(site) == [(50, 1), (1, 3), (500, 2)]
    assert "nothing to bill" in site.cli("invoice").err
    site.run(metered_day(A=1110))
    assert next_document(site) == (5, [("RERUN", 5)])
    site.cli("verify", "--all")
    as_owner(site, "DELETE FROM billed_lines WHERE redone_by IS NOT NULL")
    assert "Run 4 (RERUN) of 2025-07-15: in billed_lines" in site.cli("verify", "--all", status=4).out


def test_a_run_that_comes_out_otherwise_is_billed_with_a_reversal_of_the_lost_one(recovered):
    site = recovered(1100, ["invoice"])
    site.run(metered_day(A=1110))
    assert next_document(site) == (5, [("REVERSAL", -500), ("RERUN", 505)])
    assert every_cent(site) == {
        (1, "50.00"): [(1, "50")],
        (2, "500.00"): [("lost run", "500")],
        (3, "5.00"): [(3, "505"), ("reversal", "-500")],
    }
    site.cli("invoice", "--number", 3, "-o", site.folder / "3.pdf")
    (text,) = pages((site.folder / "3.pdf").read_bytes())
    assert "Of which reversed -500.00 Of which 1,010.000 MWh 0.50 505.00" in text
    assert "Total 550.00 5.00 555.00" in text
    # The lost $500 is reversed once, and has no claim on a later $500.
    site.run(metered_day(A=2110))
    assert next_document(site) == (500, [("RERUN", 500)])


def test_one_run_that_reaches_the_lost_amount_stands_for_several(recovered):
    site = recovered(1100, ["invoice"], 1140, ["invoice"])
    site.run(metered_day(A=1140))
    site.run(metered_day(A=2140))
    assert billing_status(site) == [(50, 1), (520, 3), (500, None)]
    assert next_document(site) == (500, [("RERUN", 500)])


def test_a_lost_override_and_void_are_waited_for_in_their_order(recovered):
    site = recovered(VOID, ["invoice"], 100, OVERRIDE, 100, ["invoice"])
    site.cli(*VOID)
    site.run(metered_day(A=100))
    site.run(metered_day(A=102))
    assert f"again: Override 1 of {GENERATION} on {DAY}; Run 4 (RERUN)" in site.cli("invoice", status=1).err
    site.cli(*OVERRIDE)
    site.run(metered_day(A=102))
    assert billing_status(site) == [(50, 1), (-50, 2), (50, 3), (1, 3), (-31, 3)]
    assert "nothing to bill" in site.cli("invoice").err


def test_what_will_not_be_done_again_is_waived_with_a_reason_and_paid_back(recovered):
    site = recovered(1100, ["invoice"])
    assert "Run 2 (RERUN) of 2025-07-15 is waived" in site.cli("recover", "--waive", "--reason", "It was wrong").out
    assert "nothing to waive" in site.cli("recover", "--waive", "--reason", "Again", status=2).err
    assert next_document(site) == (-500, [("REVERSAL", -500)])
    assert "(It was wrong), without: Run 2 (RERUN)" in site.cli("verify", "--all").err
