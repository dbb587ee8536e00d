"""`verify --sources` shows that the Parquet from which a run is recomputed is what its files said."""

import pytest

from settlement.audit.verifying import sources
from settlement.ingest import ingester
from tests.tables import DAY, GENERATION, RATE, metered_day

METER = f"{GENERATION}.csv"


def run_misreading(site, monkeypatch, tables, written, misread):
    """Publishes a run whose reader saw `misread` where the meter file, which the lake keeps, has `written`."""
    contents_of = ingester.contents_of

    def misreading(name, content, *rest):
        return contents_of(name, content.replace(written, misread) if name == METER else content, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(ingester, "contents_of", misreading)
        return site.run(tables)


def test_a_value_that_the_file_never_had_is_found_only_by_reading_it_again(site, monkeypatch):
    assert run_misreading(site, monkeypatch, metered_day(A=100), b"100", b"10").statement[0].current_amount == 5
    site.cli("verify", "--all")
    for scope in (["--all"], ["--trade-date", DAY]):
        (report,) = site.cli("verify", *scope, "--sources", status=4).out.splitlines()
        assert f"{METER}, read again as {GENERATION}, has 1 value" in report
        assert "is 100 in the file and 10 in the Parquet" in report


@pytest.mark.parametrize(
    ("written", "misread", "expected"),
    [
        (b"value\n", b"value\n\n", "on other lines than its Parquet cites"),
        (b"value\n", b"value (kWh)\n", "The run took its column for value to be value (kWh), and this release"),
        (b"GEN,CISO,1,1,A,G_A,100\n", b"", f"has 1 value of {GENERATION}, and the run took 0"),
    ],
)
def test_other_lines_another_description_and_a_table_left_out_are_named(site, monkeypatch, written, misread, expected):
    tables = metered_day(A=100) | {f"{GENERATION}_2": metered_day(B=2)[GENERATION]}
    run_misreading(site, monkeypatch, tables, written, misread)
    assert expected in site.cli("verify", "--run", 1, "--sources", status=4).out


def test_a_file_that_only_an_earlier_release_took_is_named_and_is_no_difference(site, monkeypatch):
    run_misreading(site, monkeypatch, metered_day(A="abc"), b"abc", b"100")
    assert "is refused by the version that took it" in site.cli("verify", "--all", "--sources", status=4).out
    monkeypatch.setattr(sources, "code_version", lambda: "a later one")
    assert f"Run 1: {METER} was not compared" in site.cli("verify", "--all", "--sources").err


def test_ranges_and_amendments_are_read_by_the_runs_own_settings_and_nothing_is_written(site):
    site.configure(f"[[reading.files]]\npattern = '{METER}'\nunit = 'kWh'")
    (site.home / "standing").mkdir()
    (site.home / "standing/MasterFile.csv").write_text("resource,ba,resource_type,baa\nG,A,GEN,CISO\n")
    folder = site.extracts(
        {GENERATION: f"resource=G hour=1 interval=1\ndate value\n{DAY} 2000\n2025-07-16 4000", RATE: "1"}
    )
    (folder / f"{RATE}.csv").rename(site.home / f"standing/{RATE}.csv")
    assert [run.statement[0].current_amount for run in site.run(folder, through="2025-07-16")] == [2, 4]
    moved = {"MasterFile": "resource=G ba=B type=GEN area=CISO", GENERATION: "resource=G hour=1 interval=1 value=7000"}
    assert [line.current_amount for line in site.run(moved, amend=True).statement] == [0, 7]
    site.configure("")
    before = {path: path.stat().st_mtime_ns for path in (site.home / "lake").rglob("*")}
    ((files,),) = site.sql("SELECT count(*) FROM settlement.run_files")
    assert f"{files} source files were read again" in site.cli("verify", "--all", "--sources").err
    assert {path: path.stat().st_mtime_ns for path in (site.home / "lake").rglob("*")} == before


def test_the_sample_days_say_what_their_parquet_does(sampled):
    assert "were read again" in sampled.cli("verify", "--all", "--sources").err
