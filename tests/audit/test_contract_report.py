"""`settlement contracts`, on a load that is metered at 96 of its 120 MWh. Expected values are worked by hand."""

import shlex
import zipfile
from decimal import Decimal
from pathlib import Path

from settlement.audit.explaining.contract_report import FIGURES
from tests.calculations import test_tor_exemptions as tor
from tests.tables import DAY, metered_day

LOWER_LOAD = tor.bids() | tor.meters(load=-8)
EXPECTED = {"scheduled_mwh": 120, "exempted_mwh": 96, "lost_mwh": 24, "lost_amount": 12, "meter_mwh": 24}


def figures(row):
    return {column: Decimal(row[column]) for column in FIGURES if row[column]}


def test_the_report_is_written_in_every_format_and_each_figure_is_explained(site):
    site.run(LOWER_LOAD)
    command = ("contracts", "--trade-date", DAY)
    for rows in (site.cli(*command, "--format", "csv").rows, site.cli(*command, "--format", "json").json):
        assert [(row["resource_id"], figures(row)) for row in rows] == [("G", EXPECTED), ("L", EXPECTED)]
    site.cli(*command, "-o", site.folder / "tor.xlsx")
    assert b"<v>96" in zipfile.ZipFile(site.folder / "tor.xlsx").read("xl/worksheets/sheet1.xml")
    shown = site.cli(*command)
    assert "96.00" in shown.out
    assert ".csv" in site.cli(*shlex.split(shown.err.split("as in: settlement ")[1])).out
    for column, value in EXPECTED.items():
        explained = site.cli("explain", FIGURES[column], "resource_id=G", "--run", 1, "--depth", 2, "--format", "json")
        assert Decimal(explained.json["value"]) == value
    assert "no TOR energy of coordinator B" in site.cli(*command, "--ba", "B").err
    site.cli("verify", "--run", 1)


def test_a_day_with_no_tor_has_a_header_and_no_rows(site):
    site.run(metered_day())
    done = site.cli("contracts", "--trade-date", DAY, "--format", "csv")
    assert done.out.startswith("ba_id,contract_id,resource_id,resource_type,scheduled_mwh,")
    assert (done.rows, "no TOR energy" in done.err) == ([], True)


def test_a_run_from_before_the_report_says_that_it_has_no_figures(embedded_site):
    frozen = Path(__file__).parents[1] / "released/database-1-lake-1"
    embedded_site.cli("db", "restore", frozen / "ledger.dump")
    assert "has no TOR exemption figures" in embedded_site.cli("contracts", "--run", 1, status=2).err
