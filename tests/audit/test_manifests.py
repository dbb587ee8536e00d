"""`verify --all` finds what the database's owner changed, and tells it from a crash or a restore."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from fsspec.implementations.local import LocalFileSystem

from settlement import SettlementError
from settlement.billing.invoicing.invoices import issue_invoices
from settlement.billing.override_entries import set_overrides_from, withdraw_override
from settlement.formula.block import Block
from settlement.formula.extract import Extract
from settlement.formula.trade_day import TradeDay
from settlement.shipped import shipped_folder
from settlement.store.chain.manifests import Chain
from settlement.store.database import Database
from settlement.store.lake import Lake
from settlement.store.server.embedded import EmbeddedServer
from tests.site import Site
from tests.tables import DAY, GENERATION, RATE, metered_day


@pytest.fixture(scope="module")
def original(tmp_path_factory, new_database):
    """Run 1, refused run 2, invoice 1, an override and its withdrawal, void 3 and run 4."""
    site = Site(tmp_path_factory.mktemp("original"), new_database())
    site.run(metered_day(A=100), requested_by="ann", reason="Initial")
    site.cli("run", site.extracts(metered_day("abc")), "--trade-date", DAY, status=3)
    site.cli("invoice")
    site.cli("override", "set", GENERATION, "--trade-date", DAY, "--value", 6, "--reason", "Faulty")
    site.cli("override", "withdraw", 1, "--reason", "Sound after all")
    site.cli("void", "--trade-date", DAY, "--reason", "Wrong folder")
    site.run(metered_day(A=80))
    return site


@pytest.fixture
def ledger(original, copy_of):
    return copy_of(original)


def as_owner(site, *edits):
    tables = site.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'settlement_ledger'")
    unguard = (f"ALTER TABLE {table} DISABLE TRIGGER ALL" for (table,) in tables)
    guard_again = (shipped_folder("sql") / "triggers.sql").read_text()
    site.sql(";".join(["SET search_path = settlement_ledger", *unguard, *edits, guard_again]))


def manifest_files(site):
    return sorted((site.home / "lake/manifests").glob("*/*.json"))


# Edits in one group are made together, and each must be named.
EDITS = [
    {
        "UPDATE invoice_lines SET amount = 5": "Invoice 1 to A: in invoice_lines, 4561: amount was 50.00",
        "DELETE FROM invoice_layouts": "in invoice_layouts, the row is gone",
        "UPDATE invoices SET ba_id = 'B'": "in invoices, ba_id was A and is now B",
        "CREATE OR REPLACE VIEW settlement.current_statement_lines AS SELECT * FROM settlement.statement_lines": (
            "The view settlement.current_statement_lines is not"
        ),
        "DROP FUNCTION settlement.bill_determinants_as_of": "The function settlement.bill_determinants_as_of is not",
        "DELETE FROM billed_lines": "in billed_lines, the row 1 A 4561 CALCULATED is gone",
        "UPDATE requests SET requested_by = 'bob' WHERE run_id = 1": "requested_by was ann and is now bob",
        "UPDATE requests SET reason = 'Routine' WHERE run_id = 3": "void of run 1 of 2025-07-15: in requests",
        "UPDATE outcomes SET findings = '[]' WHERE run_id = 2": "Run 2 (refused) of 2025-07-15: in outcomes, findings",
        "UPDATE overrides SET created_by = 'eve'": f"Override 1 of {GENERATION} on 2025-07-15: in overrides",
        "DELETE FROM override_withdrawals": "The withdrawal of override 1 is missing from the database",
        "UPDATE statement_lines SET ba_id = 'B' WHERE run_id = 4": "the row B 4561 CALCULATED was added",
        "UPDATE block_series SET ba_id = 'B' WHERE ba_id = 'A'": "is filed under another coordinator",
    },
    {
        "UPDATE publications SET trade_date = '2025-07-16' WHERE run_id = 4": "was 2025-07-15 and is now 2025-07-16",
        "UPDATE run_determinants SET slots_per_hour = 6 WHERE run_id = 1": "in run_determinants, determinants changed",
        "UPDATE catalogs SET document = document || '{\"guide_versions\": {}}'": "in catalogs, formulas changed",
        "UPDATE value_arrays SET slots = '{41}' WHERE slots = '{40}'": "41.000000000000000000 in the database",
        "UPDATE series SET attributes = attributes || '{\"zone_id\": \"Z\"}' WHERE attributes = '{}'": "an attribute",
        "INSERT INTO overrides VALUES (DEFAULT, '2025-07-15', 'X', '[]', 'Why', 'eve')": "but has no manifest",
    },
    {
        "UPDATE series SET attributes = replace(attributes::text, 'G_A', 'G_B')::jsonb": "Quantity has 2 different",
        "UPDATE invoices SET issued_by = 'eve'; UPDATE manifests SET document = replace(document, 'issued_by\": \"', "
        "'issued_by\": \"eve')": "differs from the database's copy of that manifest",
    },
    {
        ";".join(
            f"DELETE FROM {table} WHERE run_id = 4"
            for table in ("publications", "statement_lines", "run_determinants", "outcomes", "requests")
        ): "Run 4 (T+9B) of 2025-07-15 is missing from the database",
        "DELETE FROM manifests WHERE (kind, subject_id) = ('run', 4)": "behind its lake",
    },
    {"DELETE FROM manifests; UPDATE invoice_lines SET amount = 5": "amount was 50.00 and is now 5.00"},
    {"DELETE FROM manifests; UPDATE ledger_identity SET ledger_id = gen_random_uuid()": "another ledger"},
]


@pytest.mark.parametrize("edits", EDITS)
def test_an_owners_edits_are_named(ledger, edits):
    as_owner(ledger, *edits)
    for _ in range(1 + any("DELETE FROM manifests;" in edit for edit in edits)):
        report = ledger.cli("verify", "--all", status=4).out
        assert [expected for expected in edits.values() if expected not in report] == [], report


def test_a_weakened_guard_is_named_though_no_row_has_changed(ledger):
    triggers = {
        "ALTER TABLE invoices DISABLE TRIGGER append_only": "append_only on settlement_ledger.invoices is disabled",
        "ALTER TABLE outcomes ENABLE TRIGGER closed": "closed on settlement_ledger.outcomes is not always on",
        "DROP TRIGGER finished ON publications": "finished on settlement_ledger.publications is missing",
        "CREATE OR REPLACE TRIGGER append_only BEFORE DELETE ON series EXECUTE FUNCTION reject_change()": (
            "append_only on settlement_ledger.series is not the one"
        ),
    }
    others = {
        "CREATE OR REPLACE FUNCTION reject_change() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'": (
            "The function settlement_ledger.reject_change is not"
        ),
        "GRANT INSERT (reason) ON overrides TO settlement_auditor; GRANT TRUNCATE ON blocks TO PUBLIC; "
        "GRANT CREATE ON SCHEMA settlement TO settlement_auditor": (
            "may change settlement_ledger.blocks, settlement_ledger.overrides, the schema settlement."
        ),
    }

    def assert_named(weakened):
        report = ledger.cli("verify", "--all", status=4).out
        assert [expected for expected in weakened.values() if expected not in report] == [], report
        assert len(report.splitlines()) == len(weakened), report

    ledger.sql(";".join(["SET search_path = settlement_ledger", *triggers, *others]))
    assert_named(triggers | others)
    ledger.sql((shipped_folder("sql") / "triggers.sql").read_text())
    assert_named(others)


def test_a_row_that_breaks_a_query_is_a_difference_of_its_own_run_alone(ledger):
    as_owner(ledger, "UPDATE series SET attributes = '1' WHERE attributes ->> 'resource_id' = 'G_A'")
    ledger.run(metered_day(), "2025-07-16")
    report = ledger.cli("verify", "--all", status=4).out
    assert [line[:5] for line in report.splitlines() if "cannot be recomputed" in line] == ["Run 1", "Run 4"]
    assert "cannot be recomputed" in ledger.cli("verify", "--run", 1, status=4).out


@pytest.mark.parametrize("folder", ["sources", "inputs"])
def test_a_lake_that_times_out_is_a_fault_and_no_difference(original, monkeypatch, folder):
    cat_file = LocalFileSystem.cat_file

    def timing_out(self, path):
        if f"/lake/{folder}/" in path:
            raise TimeoutError("timed out")
        return cat_file(self, path)

    monkeypatch.setattr(LocalFileSystem, "cat_file", timing_out)
    for scope in (["--all"], ["--run", 1]):
        done = original.cli("verify", *scope, status=1)
        assert (done.out, "could not be read: timed out" in done.err) == ("", True)


def test_a_server_that_gives_up_is_a_fault_and_no_difference(ledger):
    ledger.variables["PGOPTIONS"] = "-c lock_timeout=1"
    with ledger.connection() as blocker:
        blocker.cursor().execute("LOCK settlement_ledger.value_arrays")
        done = ledger.cli("verify", "--all", status=1)
    assert (done.out, "lock timeout" in done.err) == ("", True)


def test_a_ledger_that_cannot_be_given_its_first_manifests_is_not_called_altered(ledger):
    as_owner(ledger, "DELETE FROM manifests")
    shutil.rmtree(ledger.home / "lake/manifests")
    ledger.variables["PGOPTIONS"] = "-c role=settlement_auditor"
    assert "has no manifests yet" in ledger.cli("verify", "--all", status=1).err


def test_a_kept_hash_shows_a_chain_that_was_cut_short_in_both_places(ledger):
    kept = ledger.cli("verify", "--all").out.split()[-1]
    ledger.cli("invoice")
    later = ledger.cli("verify", "--all", "--last-hash", kept).out.split()[-1]
    assert json.loads(manifest_files(ledger)[-1].read_text())["previous_sha256"] == kept != later
    manifest_files(ledger)[-1].unlink()
    tables = ("invoice_lines", "billed_lines", "invoices")
    as_owner(
        ledger,
        *(f"DELETE FROM {table} WHERE invoice_id = 2" for table in tables),
        "DELETE FROM manifests WHERE (kind, subject_id) = ('invoice', 2)",
    )
    assert "cut short" in ledger.cli("verify", "--all", "--last-hash", later, status=4).out


def test_a_missing_or_altered_manifest_is_named(ledger):
    first, second, third, *_ = manifest_files(ledger)
    first.write_text(first.read_text().replace("ann", "bob"))
    third.unlink()
    report = ledger.cli("verify", "--all", status=4).out
    assert "Manifest 2 does not hold the hash of manifest 1" in report
    assert f"{third} is missing" in report
    assert "requested_by was bob and is now ann" in ledger.cli("verify", "--run", 1, status=4).out
    second.write_text("[")
    assert f"{second} is altered" in ledger.cli("verify", "--all", status=4).out


def test_a_crash_between_the_database_and_the_lake_is_no_difference(ledger, monkeypatch):
    count = len(manifest_files(ledger))
    with monkeypatch.context() as patch:
        patch.setattr(Chain, "copy_added", lambda _: None)
        ledger.cli("invoice")
        ledger.cli("void", "--trade-date", DAY, "--reason", "Again")
    # The void copied the invoice's manifest before it added its own.
    assert len(manifest_files(ledger)) == count + 1

    def read_only(*_):
        raise SettlementError("The lake could not be written.")

    with monkeypatch.context() as patch:
        patch.setattr(Lake, "write", read_only)
        assert "not in the lake yet" in ledger.cli("verify", "--all").err
    ledger.cli("verify", "--all")
    assert len(manifest_files(ledger)) == count + 2


@pytest.mark.parametrize(
    "insert",
    [
        "invoice_lines VALUES (1, '9999', 1)",
        "billed_lines VALUES (4, 'A', '4561', 'CALCULATED', 1)",
        "billed_lines VALUES (4, 'A', '4561', 'CALCULATED', 1, 4)",
        "statement_lines VALUES (2, 'X', '4561', 'PTB', 'weekly', 1, 0)",
        "statement_lines VALUES (3, 'X', '4561', 'PTB', 'weekly', 1, 0)",
        "overridden_values VALUES (2, 1, '{}', 0, 1, 1)",
        f"run_determinants VALUES (2, '{DAY}', 'Extra', 'cc4561', 0, 0, 1)",
        "outcomes (run_id, status, findings, files, timings) VALUES (2, 'failed', '[]', '[]', '{}')",
        f"publications VALUES (2, '{DAY}', 4, 4, '', '{{}}')",
        f"published_files VALUES ('x', 1, '{DAY}')",
    ],
)
def test_nothing_can_be_added_to_a_finished_record(original, insert):
    with pytest.raises(SettlementError, match="closed"), Database(original.settings).transaction() as session:
        session.script(f"INSERT INTO settlement_ledger.{insert}")
        pytest.fail("It was accepted.")


def test_a_database_behind_its_lake_stops_until_it_is_recovered_and_reuses_no_number(embedded_site, tmp_path):
    site, restored = embedded_site, Site(tmp_path / "restored")
    site.run(metered_day(A=100))
    site.cli("invoice")
    site.cli("db", "backup", tmp_path / "old.dump")
    site.run(metered_day(A=120))
    site.cli("invoice", "-o", tmp_path / "sent.pdf")
    assert "not behind" in site.cli("recover", "--reason", "No need", status=2).err
    try:
        shutil.copytree(site.home / "lake", restored.home / "lake")
        restored.cli("db", "restore", tmp_path / "old.dump")
        assert "Invoice 2 to A is missing" in restored.cli("verify", "--all", status=4).out
        assert "behind its lake" in restored.cli("invoice", status=1).err
        with pytest.raises(SettlementError, match="behind its lake"):
            restored.run(metered_day(A=130))
        assert "Run 2 (RERUN) of 2025-07-15 is lost" in restored.cli("recover", "--reason", "Disk failed").out
        restored.cli("invoice", "--number", 2, "-o", tmp_path / "again.pdf")
        assert (tmp_path / "again.pdf").read_bytes() == (tmp_path / "sent.pdf").read_bytes()
        restored.run(metered_day(A=130))
        # $65, less the $50 and $10 that were sent.
        assert [(row["invoice_id"], row["amount"]) for row in restored.cli("invoice", "--format", "csv").rows] == [
            ("3", "5.00")
        ]
        notes = restored.cli("verify", "--all").err
        assert "Disk failed" in notes
        assert "not checked" not in notes
    finally:
        EmbeddedServer(restored.home).stop()


def test_a_new_database_beside_an_old_lake_reuses_no_number(original, site_without_ledger):
    site = site_without_ledger
    shutil.copytree(original.home / "lake", site.home / "lake")
    assert "another ledger" in site.cli("verify", "--all", status=4).out
    site.run(metered_day())
    assert site.cli("invoice", "--format", "csv").rows[0]["invoice_id"] == "2"


def test_a_damaged_source_is_mended_from_the_delivered_file(ledger):
    for file, damage in zip(
        (ledger.home / "lake/sources").rglob("*.zst"), (b"", b"x", b"\x28\xb5\x2f\xfd") * 9, strict=False
    ):
        file.write_bytes(damage)
    assert "The copy of" in ledger.cli("verify", "--run", 4, status=4).out
    assert ledger.run(metered_day(A=80)).status == "unchanged"
    ledger.cli("verify", "--run", 4)


def test_entries_made_at_once_form_one_chain(ledger):
    settings = ledger.settings

    def enter(day):
        trade_date = date(2025, 8, day)
        rate = Extract(Block.scalar(Decimal(2), TradeDay(trade_date)), ("rate.csv",), pl.Series([2]))
        (added,) = set_overrides_from(settings, trade_date, {RATE: rate}, reason="At once", created_by="ann")
        withdraw_override(settings, added.override_id, reason="At once", withdrawn_by="ann")
        return len(issue_invoices(settings, issued_by="ann"))

    before = len(manifest_files(ledger))
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(enter, range(1, 9))) == 1
    assert len(manifest_files(ledger)) == before + 17
    ledger.cli("verify", "--all")
