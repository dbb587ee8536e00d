"""What a range does with corrections made since, and with files and folders that it might pass over."""

import pytest

from settlement import UsageError
from tests.tables import DAY, GENERATION, PTB, RATE, metered_day

BILLED = "SELECT sum(net_amount) FROM settlement.statement_lines"


def meter(mwh):
    return {GENERATION: metered_day(A=mwh)[GENERATION]}


def checks(result):
    return sorted(finding.check_name for finding in result.findings if finding.severity != "info")


def test_a_repeated_range_does_not_undo_a_correction_from_another_folder(site):
    root = site.extracts({RATE: "0.5"})
    site.extracts(meter(100), root / DAY)
    site.run(root, through=DAY)
    site.run(meter(102) | {RATE: "0.5"})
    said = site.cli("run", root, "--trade-date", DAY, "--through", DAY).err
    assert site.sql(BILLED) == [(51,)]
    assert "Run 2 has since replaced it" in said

    site.extracts({RATE: "0.6"}, root)
    (result,) = site.run(root, through=DAY)
    assert (result.status, checks(result)) == ("refused", ["superseded_folder"])

    site.run(root, through=DAY, run_type="RERUN")
    assert site.sql(BILLED) == [(60,)]


def test_a_file_beside_the_run_types_folder_is_named(site):
    site.configure('[schedule]\nready_file = "READY"')
    root = site.extracts({RATE: "0.5"})
    site.extracts(meter(100), root / DAY / "T+9B")
    site.extracts({PTB: "ba=A ptb_id=1 value=7"}, root / DAY)
    for folder in (root, root / DAY):
        (folder / "READY").touch()
    (result,) = site.run(root, through=DAY, dry_run=True)
    assert checks(result) == ["files_passed_over", "meter_gaps"]
    assert f": {PTB}.csv. " in str(next(each for each in result.findings if each.check_name == "files_passed_over"))


def test_two_folders_of_one_date_are_not_chosen_between(site):
    root = site.extracts({RATE: "0.5"})
    for name in (DAY, DAY.replace("-", "")):
        site.extracts(meter(100), root / name)
    with pytest.raises(UsageError, match=f"2025-07-15 and 20250715 are both folders of {DAY}"):
        site.run(root, through=DAY, dry_run=True)
