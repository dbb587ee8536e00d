"""What a range does with corrections made since, and with files and folders that it might pass over."""

from tests.tables import DAY, GENERATION, RATE, metered_day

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
