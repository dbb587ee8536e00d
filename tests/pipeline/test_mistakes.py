"""An operator's mistakes are named, and ordinary days pass in silence."""

from tests.tables import DA_ENTITLEMENT, DAY, GENERATION, INDICATOR, PTB, RATE, TAG, metered_day

MISTAKES = {
    "repeated_file",
    "missing_resource",
    "missing_adjustment",
    "repeated_adjustment",
    "override_outdated",
    "hidden_standing_rate",
}
NEXT_DAY = "2025-07-16"


def mistakes(site, tables, day=DAY, **options):
    findings = site.run(tables, day, **options).findings
    return {each.check_name: each.message for each in findings if each.check_name in MISTAKES}


def test_an_undated_file_of_another_date_is_named_but_not_what_repeats_by_nature(site):
    tie = "ba=A type=ITIE area=CISO energy=FIRM component=INTERTIE interval=1"
    tables = metered_day() | {
        INDICATOR: f"{tie} value=1\nresource hour\nFLAT 7\nFLAT 8\nSHAPED 7\nSHAPED 8",
        TAG: f"{tie} resource=FLAT\nhour value\n1 0\n7 50\n8 50",
        f"{TAG}_2": f"{tie} resource=SHAPED\nhour value\n7 50\n8 60",
        f"{GENERATION}_2": "ba=A resource=IDLE type=GEN area=CISO hour=1 interval=1 value=0",
        f"{GENERATION}_3": "ba=A resource=W type=GEN area=CISO hour=1 interval=1 value=3\n"
        f"trade_date\n{DAY}\n{NEXT_DAY}",
        DA_ENTITLEMENT: "crn=N crn_type=TOR hour=* value=5",
    }
    assert mistakes(site, tables) == {}
    assert f"{DAY} (run 1): {TAG}_2.csv; {GENERATION}.csv. " in mistakes(site, tables, NEXT_DAY)["repeated_file"]
    for day in (DAY, NEXT_DAY):
        site.cli("void", "--trade-date", day, "--reason", "Wrong date")
    assert mistakes(site, tables, "2025-07-17", allow_missing=True) == {}


def test_a_resource_or_adjustment_that_is_gone_is_named_however_small(site):
    assert mistakes(site, metered_day(A=100, B="0.001") | {PTB: "ba=A\nptb_id value\nP1 7\nP2 0.01"}) == {}
    assert mistakes(site, metered_day(A=90, B=0, C=1) | {PTB: "ba=A\nptb_id value\nP1 8\nP2 0.01"}, dry_run=True) == {}
    found = mistakes(site, metered_day(A=100) | {PTB: "ba=A ptb_id=P1 value=7"})
    assert f"Run 1 had 1 resource that this run lacks: G_B (in {GENERATION})." in found["missing_resource"]
    assert "lacks: coordinator A (PTB P2)." in found["missing_adjustment"]

    # P2 is no longer billed on the first date, so it has only moved.
    found = mistakes(site, metered_day(A=5) | {PTB: "ba=A\nptb_id value\nP1 7\nP2 0.01\nP3 1"}, NEXT_DAY)
    assert list(found) == ["repeated_adjustment"]
    assert f"1 PTB id of this run: P1 on {DAY} (run 3)." in found["repeated_adjustment"]


def test_an_override_whose_original_has_changed_is_named_until_it_is_set_again(site):
    options = ("--trade-date", DAY, "--reason", "Faulty")
    site.run(metered_day(A=100))
    site.cli("override", "set", GENERATION, "--value", 80, *options)
    assert mistakes(site, metered_day(A=100), dry_run=True) == {}
    assert "was 100 and is now 85" in mistakes(site, metered_day(A=85))["override_outdated"]
    site.cli("override", "set", GENERATION, "--value", 80, *options)
    assert mistakes(site, metered_day(A=85)) == {}


def test_an_override_set_before_any_run_is_held_to_what_the_first_run_found(site):
    file = site.extracts(metered_day(A=80)) / f"{GENERATION}.csv"
    site.cli("override", "load", file, "--trade-date", DAY, "--reason", "Faulty")
    assert mistakes(site, metered_day(A=100)) == {}
    site.run(metered_day(A=85))
    assert "was 100 and is now 85" in mistakes(site, metered_day("0.4", A=85))["override_outdated"]


def test_a_rate_that_hides_a_different_standing_rate_is_named(site):
    site.extracts({RATE: "start end value\n2025-01-01 2025-07-15 0.4\n2025-07-16 - 0.5"}, site.home / "standing")
    assert f"is 0.5 in {RATE}.csv, line 2, which is used, but 0.4 in standing:{RATE}.csv" in mistakes(
        site, metered_day("0.5")
    ).get("hidden_standing_rate")
    assert mistakes(site, metered_day("0.50", A=7), NEXT_DAY) == {}
