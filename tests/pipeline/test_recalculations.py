"""Each run bills exactly the change, and no earlier figure moves."""

import hashlib
import random
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import pytest

from settlement import Refused, UsageError
from settlement.billing.invoicing.invoices import issue_invoices
from settlement.billing.override_entries import set_override, withdraw_override
from settlement.billing.voids import void_run
from settlement.calculations import shipped_catalog
from settlement.formula.language.determinant import upstream
from tests.tables import AMOUNT, DAY, GENERATION, PTB, RATE, metered_day


def amounts(result):
    return {line.key[::2]: (line.current_amount, line.previous_amount, line.net_amount) for line in result.statement}


def test_a_run_records_who_why_and_what_it_read(site):
    folder = site.extracts(metered_day())
    site.cli("run", folder, "--trade-date", DAY, "--reason", "it's due; --", "--requested-by", "night shift")
    columns = (
        "run_type, status, requested_by, reason, guide_versions ->> 'cc4561', timings ? 'publish', settings ? 'reading'"
    )
    assert site.sql(f"SELECT {columns} FROM settlement.runs") == [
        ("T+9B", "published", "night shift", "it's due; --", "5.0", True, True)
    ]
    digest = hashlib.sha256((folder / f"{RATE}.csv").read_bytes()).hexdigest()
    assert (f"{RATE}.csv", digest) in site.sql("SELECT source_file, sha256 FROM settlement.run_files")


def test_a_meter_value_comes_back_digit_for_digit_with_its_line(site):
    site.run(metered_day(A=1, B="123456789012.123456789"))
    query = (
        "SELECT value::text, source_file, source_line FROM settlement.bill_determinants WHERE "
        "determinant = %s AND ba_id = 'B'"
    )
    assert site.sql(query, GENERATION) == [("123456789012.123456789", f"{GENERATION}.csv", 3)]
    assert (
        site.cli("export", "--trade-date", DAY, "--determinant", GENERATION).rows[1]["value"]
        == "123456789012.123456789"
    )
    assert amounts(site.run(metered_day("1", B="123456789012.123456789")))["B", "CALCULATED"][0] == Decimal(
        "123456789012.123456789"
    )


def test_a_lower_rate_gives_a_negative_net_and_leaves_the_first_run_as_it_was(site):
    first = site.run(metered_day("0.5"))
    before = site.published_values()
    second = site.run(metered_day("0.4"))
    assert (first.run_type, second.run_type) == ("T+9B", "RERUN")
    assert amounts(second) == {("A", "CALCULATED"): (40, 50, -10)}
    assert site.cli("export", "--run", first.run_id).out == before
    assert site.sql("SELECT run_id, net_amount FROM settlement.current_statement_lines") == [(second.run_id, -10)]


def test_a_vanished_coordinator_or_charge_gets_one_reversing_line(site):
    site.run(metered_day(A=100, B=10) | {PTB: "ba=A value=7"})
    assert amounts(site.run(metered_day(A=100) | {PTB: "ba value"})) == {
        ("A", "CALCULATED"): (50, 50, 0),
        ("A", "PTB"): (0, 7, -7),
        ("B", "CALCULATED"): (0, 5, -5),
    }
    assert list(amounts(site.run(metered_day(A=102)))) == [("A", "CALCULATED")]


def test_a_missing_extract_is_refused_unless_the_operator_confirms_it(site):
    site.run(metered_day() | {PTB: "ba=A value=7"})
    with pytest.raises(Refused, match=f"{PTB}.*--allow-missing"):
        site.run(metered_day())
    assert amounts(site.run(metered_day(), allow_missing=True))["A", "PTB"] == (0, 7, -7)


def test_another_days_file_is_as_good_as_missing_but_a_bare_header_is_not(site):
    site.run(metered_day() | {PTB: "ba=A value=7"})
    with pytest.raises(Refused, match=f"{PTB}.*--allow-missing"):
        site.run(metered_day() | {PTB: "ba=A trade_date=2025-07-14 value=7"})
    assert amounts(site.run(metered_day() | {PTB: "ba value"}))["A", "PTB"] == (0, 7, -7)


def test_a_missing_part_of_a_split_extract_is_refused_but_merging_the_parts_is_not(site):
    site.run(metered_day(A=100) | {f"{GENERATION}_2": metered_day(B=10)[GENERATION]})
    with pytest.raises(Refused, match=f"{GENERATION}_2.csv"):
        site.run(metered_day(A=100))
    assert site.run(metered_day(A=100, B=10)).status == "published"


@pytest.mark.parametrize("run_type", [None, "T+9B", "RERUN"])
def test_the_same_inputs_again_publish_nothing_and_name_the_existing_run(site, run_type):
    site.run(metered_day(), run_type=run_type)
    again = site.cli(
        "run", site.extracts(metered_day()), "--trade-date", DAY, *(["--run-type", run_type] if run_type else [])
    )
    assert "Nothing new was published: run 1 " in again.err
    assert site.statuses() == ["published"]


def test_the_same_inputs_under_a_later_run_type_are_published(site):
    site.run(metered_day())
    assert amounts(site.run(metered_day(), run_type="t+70b")) == {("A", "CALCULATED"): (50, 50, 0)}


def test_repeating_a_scheduled_run_does_not_undo_a_correction_but_a_rerun_can(site):
    site.run(metered_day(A=100))
    site.run(metered_day(A=80))
    repeat = site.run(metered_day(A=100), run_type="T+9B")
    assert (repeat.status, repeat.run_id, repeat.superseded_by) == ("unchanged", 1, 2)
    assert amounts(site.run(metered_day(A=100))) == {("A", "CALCULATED"): (50, 40, 10)}


def test_a_scheduled_type_with_new_inputs_warns_that_it_replaces_a_correction(site):
    site.run(metered_day(A=100))
    results = [site.run(metered_day(A=mwh), run_type=name) for mwh, name in ((90, "T+9B"), (80, "RERUN"), (70, "T+9B"))]
    assert ["replaces_correction" in [each.check_name for each in result.findings] for result in results] == [
        False,
        False,
        True,
    ]


def test_an_earlier_scheduled_type_after_a_later_one_is_refused(site):
    site.run(metered_day(A=1), run_type="T+70B")
    site.run(metered_day(A=2))
    with pytest.raises(Refused, match=r"T\+9B cannot follow T\+70B"):
        site.run(metered_day(A=3), run_type="T+9B")
    with pytest.raises(UsageError, match="not a run type"):
        site.run(metered_day(A=3), run_type="T+3B")
    assert site.statuses() == ["published", "published", "refused"]


def test_a_dry_run_shows_the_net_and_publishes_nothing(site):
    site.run(metered_day())
    assert amounts(site.run(metered_day(A=110), dry_run=True)) == {("A", "CALCULATED"): (55, 50, 5)}
    assert site.sql("SELECT DISTINCT run_id FROM settlement_ledger.run_determinants") == [(1,)]
    assert site.sql("SELECT status FROM settlement.requests ORDER BY run_id") == [("published",), ("dry_run",)]


def test_a_recalculation_stores_only_what_changed(site):
    folder = site.sample()
    site.run(folder)
    ((last,),) = site.sql("SELECT max(array_no) FROM settlement_ledger.value_arrays")
    rate = folder / f"standing/{RATE}.csv"
    rate.write_text(rate.read_text().replace("0.2750", "0.2600"))
    site.run(folder)
    stored_anew = """
        SELECT DISTINCT determinant FROM settlement_ledger.run_determinants
        JOIN settlement_ledger.block_series USING (trade_date, block_no) WHERE array_no > %s
    """
    follow_the_rate = {each.name for each in shipped_catalog() if RATE in (source.name for source in upstream(each))}
    assert {RATE, AMOUNT} <= {name for (name,) in site.sql(stored_anew, last)} <= follow_the_rate


@pytest.mark.parametrize("seed", range(3))
def test_in_any_order_of_runs_voids_overrides_and_invoices_the_ledger_adds_up(site, seed):
    chance, settings, by = random.Random(seed), site.settings, "tester"
    days = [date(2025, 7, 15), date(2025, 7, 16)]
    # The model: each date's runs that count, as amounts by coordinator, and its overrides of A's meter.
    runs, overrides = {day: [] for day in days}, {day: {} for day in days}

    def current():
        return {ba: sum(runs[day][-1].get(ba, 0) for day in days if runs[day]) for ba in "ABC"}

    def by_coordinator(column, view):
        return dict.fromkeys("ABC", 0) | dict(
            site.sql(f"SELECT ba_id, sum({column}) FROM settlement.{view} GROUP BY 1")
        )

    actions = ["run"] * 5 + ["void", "override", "invoice"] * 3 + ["withdraw"]
    for action in ["run", *chance.sample(actions, len(actions)), "invoice"]:
        day = chance.choice([day for day in days if action == "run" or runs[day]] or [None])
        if action == "run":
            rate = Decimal(chance.randrange(1, 9999)) / 10_000
            mwh = {
                ba: Decimal(chance.randrange(10**6)) / 10**5 for ba in ["A", *chance.sample("BC", chance.randint(0, 2))]
            }
            site.run(metered_day(rate, **mwh), day)
            mwh["A"] = [mwh["A"], *overrides[day].values()][-1]
            runs[day].append({ba: quantity * rate for ba, quantity in mwh.items()})
        elif action == "invoice":
            issue_invoices(settings, issued_by=by)
            in_cents = {
                ba: Decimal(amount).quantize(Decimal("0.01"), ROUND_HALF_UP) for ba, amount in current().items()
            }
            assert by_coordinator("amount", "invoice_lines") == in_cents
        elif action == "void" and day:
            void_run(settings, day, reason="Wrong", voided_by=by)
            runs[day].pop()
        elif action == "override" and day:
            value = Decimal(chance.randrange(1000)) / 8
            added = set_override(settings, day, GENERATION, {"ba_id": "A"}, value, reason="Test", created_by=by)
            overrides[day][added.override_id] = value
        elif day and overrides[day]:
            withdraw_override(settings, overrides[day].popitem()[0], reason="Mended", withdrawn_by=by)
        assert by_coordinator("net_amount", "statement_lines") == current()
        assert by_coordinator("current_amount", "current_statement_lines") == current()
    assert site.sql("SELECT 1 FROM settlement.invoice_lines GROUP BY invoice_id HAVING bool_and(amount = 0)") == []
    site.cli("verify", "--all")
