"""The commands and the Python API that no other file covers."""

import inspect
import subprocess
import sys

import pytest

import settlement
from settlement.calculations import shipped_catalog
from tests.tables import DAY, GENERATION, metered_day


def test_help_imports_nothing_heavy():
    script = (
        "import sys, settlement.cli; print({'polars', 'sqlalchemy', 'pydantic', 'airflow', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_public_api_is_as_documented():
    assert settlement.__all__ == ["Refused", "SettlementError", "UsageError", "run", "statement", "values"]
    parameters = "folder trade_date through run_type reason requested_by dry_run allow_missing amend home"
    assert list(inspect.signature(settlement.run).parameters) == parameters.split()


def test_the_catalog_lists_determinants_and_prints_an_extracts_header(site):
    rows = {row["determinant"]: row for row in site.cli("catalog", "--format", "csv").rows}
    assert (rows["DASumSource"]["reportable"], rows["DABalanceCapacity"]["reportable"]) == ("not reportable", "yes")
    assert (
        site.cli("catalog", "dacontractmaxentitlement", "--format", "csv").out
        == "contract_id,contract_type,trade_date,trade_hour,value\n"
    )
    assert "BA10MResourceContractMDforECA" in site.cli("catalog", "BA10MContractMDforECA").out
    assert (
        "after contract_schedules, deemed_delivered_energy, etc_tor_cvr_quantity" in site.cli("catalog", "cc4561").out
    )


def test_a_sample_is_seeded_and_never_overwrites_other_files(site):
    def contents(folder, seed):
        site.cli("sample", folder, "--trade-date", DAY, "--seed", seed)
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}

    first = contents(site.folder / "a", 1)
    assert first == contents(site.folder / "b", 1) != contents(site.folder / "b", 2)
    assert "holds other files" in site.cli("sample", site.extracts(metered_day()), "--trade-date", DAY, status=2).err


@pytest.mark.parametrize(
    ("day", "charge_codes"), [("2005-10-30", {"4503"}), ("2013-03-10", {"4561"}), ("2025-11-02", {"4561", "69850"})]
)
def test_a_sample_of_any_era_and_length_of_day_settles(site, day, charge_codes):
    assert {
        line.charge_code for line in site.run(site.sample(day), day).statement if line.current_amount
    } == charge_codes


def test_the_samples_exercise_every_calculation(sampled):
    published = {name for (name,) in sampled.sql("SELECT determinant FROM settlement_ledger.run_determinants")}
    # An ordinary day loses no TOR energy at most steps.
    assert published >= {each.name for each in shipped_catalog() if not each.name.endswith("LossQuantity")}
    binding = (
        "SELECT count(*) FROM settlement.bill_determinants a JOIN "
        "settlement.bill_determinants b USING (run_id, attributes, trade_hour, value)"
    )
    assert sampled.sql(
        f"{binding} WHERE a.determinant = 'DABalanceCapacity' AND b.determinant = 'DAContractMaxEntitlement'"
    ) > [(0,)]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["statement", "--trade-date", "15/07/2025"], "not a date"),
        (["statement", "--trade-date", "2025-07-16"], "No run of 2025-07-16 is published"),
        (["statement", "--trade-date", DAY, "--run", 2], "Run 2 is of 2010-06-01"),
        (["statement", "--trade-date", DAY, "--details"], "Add --ba"),
        (["export"], "--trade-date or --run"),
        (["export", "--trade-date", DAY, "--determinant", "MeteredGen"], GENERATION),
    ],
)
def test_wrong_usage_exits_2_with_advice(sampled, arguments, advice):
    assert advice in sampled.cli(*arguments, status=2).err


@pytest.mark.parametrize(
    ("toml", "advice"), [("[reading", "not valid TOML"), ("[reading]\nhour_label = 1", "reading.hour_label")]
)
def test_wrong_settings_are_named(site, toml, advice):
    site.configure(toml)
    assert advice in site.cli("runs", status=2).err


def test_runs_and_findings_of_a_refused_run_can_be_listed(site):
    site.cli("run", site.extracts(metered_day("[red]")), "--trade-date", DAY, status=3)
    assert [row["status"] for row in site.cli("runs", "--format", "json").json] == ["refused"]
    assert "value '[red]'" in site.cli("findings", "--run", 1).out


def test_the_version_is_the_one_that_runs_record(sampled):
    ((recorded,),) = sampled.sql("SELECT DISTINCT code_version FROM settlement_ledger.requests")
    assert sampled.cli("--version").out == f"settlement {recorded}\n"


@pytest.mark.parametrize("words", ["", "run", "db", "db stop", "override set"])
def test_help_shows_no_type_for_a_flag(embedded_site, words):
    shown = embedded_site.cli(*words.split(), "--help").out
    assert "--help" in shown
    assert "bool" not in shown.lower()
