"""The sample in a coordinator's forms settles to what its files say, worked out here by other means."""

import csv
from decimal import Decimal

import pytest


@pytest.mark.parametrize(
    ("day", "hours"), [("2025-07-15", 24), ("2025-03-09", 23), ("2025-11-02", 25)], ids=["summer", "short", "long"]
)
def test_it_settles_with_no_warning(site, day, hours):
    folder = site.folder / "own"
    site.cli("sample", folder, "--trade-date", day, "--coordinator")
    with next(folder.glob("MeterData*")).open() as file:
        readings = list(csv.DictReader(file))
    assert len(readings) == hours * (12 + 4 + 1)
    assert {row["UOM"] for row in readings} == {"kWh"}
    metered = sum(Decimal(row["VALUE"]) for row in readings) / 1000
    # 48 MW until 06:00 and from 22:15, 24 MW between, and an export of 12 MW from 10:00 to 15:00.
    tagged = 48 * (hours - Decimal("16.25")) + 24 * Decimal("16.25") + 12 * 5
    result = site.run(folder, day)
    assert [str(finding) for finding in result.findings if finding.severity != "info"] == []
    assert [(line.ba_id, line.current_amount) for line in result.statement] == [
        ("0700", (metered + tagged) * Decimal("0.275"))
    ]


@pytest.mark.parametrize("options", [("2025-07-15", "--size", "market"), ("2011-07-15",)])
def test_what_it_cannot_write_is_a_usage_error(site, options):
    site.cli("sample", site.folder / "own", "--coordinator", "--trade-date", *options, status=2)
    assert not (site.folder / "own").exists()
