"""`reconcile` on statements and determinants of many shapes."""

from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reconciliation.files import LINES, METERS, meters, reconcile, statement, written
from tests.site import Site
from tests.tables import AMOUNT, DAY, DEMAND, GENERATION, PTB, RATE, metered_day

NEXT_DAY, THIRDS_DAY, NODES_DAY = "2025-07-16", "2025-07-17", "2025-07-18"
JSON = ("--format", "json")
QUANTITY = "BADaySystemOperationsQuantity"


@pytest.fixture(scope="module")
def site(tmp_path_factory, new_database):
    """At $0.50, A owes 50 on the first date and 32 on the next, and B owes 5 on the first."""
    site = Site(tmp_path_factory.mktemp("statements"), new_database())
    site.run(metered_day(A=100, B=10))
    site.run(metered_day(A=60) | {PTB: "ba=A value=2"}, NEXT_DAY)
    site.run(
        {GENERATION: "ba=A resource=G_A type=GEN area=CISO hour=1 interval=* value=0.333333333", RATE: "0.5"},
        THIRDS_DAY,
    )
    master = "type=LOAD area=CISO\nresource ba\nG_A A\nG_NEW A"
    nodes = "resource=G_A hour=1 interval=1\npnode_id value\nN1 -10\nN2 -30"
    site.run({"MasterFile": master, DEMAND: nodes, RATE: "0.5"}, NODES_DAY)
    return site


def charges(found):
    amounts = ("theirs", "ours", "difference")
    return [
        (row["ba_id"], row["charge_code"], *(row[name] and Decimal(row[name]) for name in amounts), row["outcome"])
        for row in found["charges"]
    ]


def causes(found):
    return [(row["determinant"], Decimal(row["net_dollars"])) for row in found["priced_causes"]]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_our_own_statement_agrees_with_its_line_types_added_up(site, form):
    dates, file = ("--trade-date", DAY, "--through", NEXT_DAY), site.folder / f"own.{form}"
    site.cli("statement", *dates, "--output", file)
    done = site.cli("reconcile", file, *dates, *JSON)
    assert ([row[2:4] for row in charges(done.json)], done.err) == ([(50, 50), (5, 5), (32, 32)], "")


def test_a_charge_that_we_do_not_calculate_is_listed_and_is_no_difference(site):
    theirs = statement("A,CC 4561,$50.00", "B,4561,5", 'A,6011,"(150.00)"', "B,6011,15")
    done = reconcile(site, status=0, bill=theirs)
    assert ["A", "6011", "-150.00", "not", "calculated"] in [line.split() for line in done.out.splitlines()]
    # 55 of 55 + 150 + 15
    assert "Checked 25 % of their bill. We do not calculate 2 of its lines, which come to -135.00." in done.out
    assert done.err == ""


def test_a_charge_that_only_we_bill_is_a_difference_unless_the_statement_is_another_coordinators(site):
    found = reconcile(site, *JSON, bill=statement("A,4561,50", "B,6011,1")).json
    assert charges(found)[1] == ("B", "4561", None, 5, -5, "differs")
    assert Decimal(found["unexplained"]) == -5
    assert "not compared: B." in reconcile(site, status=0, bill=statement("A,4561,50"), meters=meters(A=100)).err
    assert (
        "nothing to compare"
        in reconcile(site, "--ba", "B", status=2, bill=statement("A,4561,50"), **{RATE: "value\n0.5\n"}).err
    )


def test_other_headers_are_read_through_a_mapping_and_rows_of_other_dates_are_left(site):
    columns = '{Day = "trade_date", Party = "ba_id", Code = "charge_code", Due = "current_amount"}'
    site.configure(f'[[reading.files]]\npattern = "sent*"\ncolumns = {columns}\nreverse_sign = true')
    theirs = "Day;Party;Code;Due;Net Amount\n07/15/2025;A;4561;-51,25;-1\n07/16/2025;A;4561;-32;0\n"
    assert charges(reconcile(site, *JSON, sent=theirs).json) == [
        ("A", "4561", Decimal("51.25"), 50, Decimal("1.25"), "differs")
    ]
    site.configure("")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": statement("A,4561,fifty")}, "a.csv, line 2, column 'current_amount', value 'fifty'"),
        ({"a": statement("A,4561,50", "A,4561,50")}, "duplicates the key of line 2"),
        ({"a": statement("A,4561,50"), "b": f"{LINES},line_type\n{DAY},A,4561,50,X\n"}, "would count twice"),
        ({"a": f"{LINES},run_type\n{DAY},A,4561,50,T+9B\n{DAY},B,4561,5,T+70B\n"}, "Choose one with --run-type"),
        ({"a": f"trade_date,ba_id,charge_code,net_amount\n{DAY},A,4561,50\n"}, "missing_column"),
        ({"a": statement("A,4561,50", day=NEXT_DAY)}, f"has no figures for {DAY}"),
    ],
)
def test_a_faulty_statement_is_refused_and_not_recorded(site, files, message):
    error = reconcile(site, "--record", status=3, **files).err
    assert (message in error, "Nothing was compared or recorded." in error) == (True, True), error
    assert site.sql("SELECT * FROM settlement.iso_statements") == []


def test_of_several_runs_in_a_file_the_one_asked_for_is_compared(site):
    theirs = f"{LINES},run_type\n{DAY},A,4561,50,T+9B\n{DAY},A,4561,70,T+70B\n"
    reconcile(site, "--run-type", "t+9b", status=0, bill=theirs)
    assert "We have no T+70B run" in reconcile(site, "--run-type", "T+70B", bill=theirs).err


def test_determinants_may_be_labelled_with_charge_codes_and_runs(site):
    labels = ("100,4561,T+9B", "100,4564,T+9B", "140,4561,T+70B")
    rows = "".join(f"{GENERATION},{DAY},G_A,1,1,{each}\n" for each in labels)
    theirs = f"{METERS},charge_code,run_type\n{rows}"
    done = reconcile(site, "--ba", "A", "--run-type", "T+9B", status=0, a=theirs)
    assert ("The one value agrees" in done.out, done.err) == (True, "")
    assert "Choose one with --run-type" in reconcile(site, "--ba", "A", status=3, a=theirs).err


def test_determinants_that_are_all_of_another_run_type_are_not_compared(site):
    theirs = f"{METERS},run_type\n{GENERATION},{DAY},G_A,1,1,100,t + 70b\n"
    refusal = reconcile(site, "--ba", "A", "--run-type", "T+9B", status=3, a=theirs).err
    assert "line 2: The line is of t + 70b, and none is of T+9B." in refusal
    reconcile(site, "--ba", "A", "--run-type", "T+9B", status=0, a=theirs.replace("t + 70b", "Initial"))


def test_their_rounding_is_allowed_for_unless_a_tolerance_is_given(site):
    def theirs(readings, quantity):
        rows = (f"{GENERATION},{THIRDS_DAY},G_A,1,{at},{mwh}" for at, mwh in enumerate(readings, 1))
        return {"a": "\n".join([METERS, *rows, ""]), QUANTITY: f"ba_id,value\nA,{quantity}\n", "day": THIRDS_DAY}

    # They add up either the exact readings, or the rounded ones.
    for quantity in ("4.00000", "3.99996"):
        assert "All 13 values agree" in reconcile(site, status=0, **theirs(["0.33333"] * 12, quantity)).out
    assert reconcile(site, *JSON, "--tolerance", "0.000001", **theirs(["0.33333"] * 12, "4.00000")).json["cause_count"]
    # Six exact readings of 1.666666667 bring the day to 12. The cause is 6 x (1.66667 - 0.333333333) x $0.50.
    found = reconcile(site, *JSON, **theirs(["1.66667"] * 6 + ["0.33333"] * 6, "12.00000")).json
    assert causes(found) == [(GENERATION, Decimal("4.000010001"))]


def test_a_short_rate_is_not_taken_for_ours_rounded(site):
    assert causes(reconcile(site, *JSON, **{RATE: "value\n1\n"}).json) == [(RATE, 55)]


def test_a_figure_without_an_attribute_is_our_total_and_a_new_resource_is_found_in_the_master_file(site):
    reconcile(site, status=0, day=NODES_DAY, a=meters(NODES_DAY, DEMAND, A=-40))
    workbook = site.folder / "nodes.xlsx"
    theirs = {"a": meters(NODES_DAY, DEMAND, A=-26, NEW=-2), "b": statement("A,4561,14", day=NODES_DAY)}
    found = reconcile(site, *JSON, "--evidence", workbook, day=NODES_DAY, **theirs).json
    assert [(row["where"], row["ours"], row["theirs"], row["net_dollars"]) for row in found["priced_causes"]] == [
        (
            "ba_id=A resource_id=G_A resource_type=LOAD bal_authority_area=CISO",
            "-40.000000000",
            "-26.000000000",
            "-7.000000000",
        ),
        ("ba_id=A resource_id=G_NEW resource_type=LOAD bal_authority_area=CISO", None, "-2.000000000", "1.000000000"),
    ]
    assert Decimal(found["unexplained"]) == 0
    assert openpyxl.load_workbook(workbook)["Our working"]["E2"].value == -40


def test_people_are_told_a_rows_resource_and_its_other_attributes_only_if_two_rows_share_it(site):
    shown = reconcile(site, "--ba", "A", a=meters(A=108)).out
    assert "G_A, hour 1, interval 1" in shown
    assert "resource_id=" not in shown
    nodes = "resource_id,pnode_id,trade_hour,trade_interval,value\nG_A,N1,1,1,-11\nG_A,N2,1,1,-33\n"
    shown = reconcile(site, day=NODES_DAY, **{DEMAND: nodes}).out
    assert "G_A (coordinator A, " in shown
    assert [shown.count(node) for node in ("pnode N1", "pnode N2")] == [2, 2]


def test_the_latest_run_types_folder_is_read_unless_another_is_asked_for(site):
    for run_type, amount in (("T+9B", 50), ("T+70B", 51)):
        written(site.folder / "typed" / DAY / run_type, bill=f"ba_id,charge_code,amount\nA,4561,{amount}\n")
    command = ("reconcile", site.folder / "typed", "--trade-date", DAY)
    assert charges(site.cli(*command, *JSON, status=4).json)[0][2] == 51
    site.cli(*command, "--run-type", "T+9B")
    assert "has no dates" in site.cli("reconcile", site.folder / "typed" / DAY, "--trade-date", NEXT_DAY, status=3).err


@settings(max_examples=8)
@given(st.lists(st.integers(0, 200), min_size=2, max_size=2), st.integers(1, 99), st.integers(-999, 999), st.booleans())
def test_the_causes_and_the_unexplained_part_add_up_to_the_difference(site, readings, cents, stray, with_amounts):
    rate, stray = Decimal(cents) / 100, Decimal(stray) / 100
    a, b = (mwh * rate for mwh in readings)
    files = {"bill": statement(f"A,4561,{a + stray}", f"B,4561,{b}", "B,6011,7"), RATE: f"value\n{rate}\n"}
    files |= {"meters": meters(A=readings[0], B=readings[1])}
    files |= {AMOUNT: f"ba_id,value\nA,{a}\nB,{b}\n"} if with_amounts else {}
    found = reconcile(site, *JSON, **files).json
    explained, unexplained = sum(dollars for _, dollars in causes(found)), Decimal(found["unexplained"])
    assert (explained, unexplained) == (a + b - 55, stray)
    assert explained + unexplained == Decimal(found["difference"])
