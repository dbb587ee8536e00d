"""Versions by trade date, and determinants that a site derives."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.calculations import shipped_catalog
from settlement.formula.language.calculation import Calculation
from settlement.formula.trade_day import DAILY
from settlement.formula.versions.library import Library
from settlement.loading import library
from settlement.pipeline.graph import step_graph
from settlement.settings import load_settings
from tests.homes import FEE, FEE_ENERGY, catalog_of, settled, write
from tests.loading.test_loading import complaint
from tests.tables import AMOUNT, metered_day

ENDED_FEE = FEE.replace('"1",', '"1", applies_until=date(2025, 6, 30),')


def second_fee(first_day):
    return FEE.replace('"1",', f'"2", applies_from=date(2025, 7, {first_day}),').replace("* 2", "* 3")


@given(st.sets(st.integers(1, 30), max_size=5), st.integers(0, 31), st.randoms())
def test_each_date_gets_the_version_in_force_whatever_the_order_of_declaration(starts, asked, random):
    def day(number):
        return date(2025, 1, 1) + timedelta(number)

    starts, versions = [0, *sorted(starts)], []
    for first, following in zip(starts, [*starts[1:], 40], strict=True):
        each = Calculation("c", "C", str(first), applies_from=day(first), applies_until=day(following - 1))
        each.works_on(each.input("X", [], DAILY, unit="MW"))
        versions.append(each)
    random.shuffle(versions)
    in_force = Library(versions).on(day(asked)).calculations["c"]
    assert in_force.version == str(max(first for first in starts if first <= asked))


@pytest.mark.parametrize(
    ("first", "said"), [(FEE, "overlap"), (ENDED_FEE, "No version applies from 2025-07-01 until 2025-07-02")]
)
def test_a_gap_or_an_overlap_names_both_versions(tmp_path, first, said):
    told = complaint(tmp_path, old=first, new=second_fee(3))
    assert [
        part for part in (said, "version 1 of", "old.py, line 2", "version 2 of", "new.py, line 2") if part not in told
    ] == []


def test_a_formula_uses_the_version_of_its_operand_that_is_in_force(tmp_path):
    tax = """
        tax = Calculation("tax", "Tax", "1")
        tax.define("Tax", determinant("FeeAmount") + 1, unit=DOLLARS)
        tax.works_on(determinant("FeeEnergy"))
    """
    home = write(tmp_path, old=ENDED_FEE, new=second_fee(1), tax=tax)
    assert [settled(home, FEE_ENERGY, day)("Tax") for day in ("2025-06-30", "2025-07-01")] == [21, 31]
    assert "Nothing calculates FeeAmount" in complaint(home, new=second_fee(1).replace("FeeAmount", "Other"))
    assert "differs in attributes, grain or unit" in complaint(home, new=second_fee(1).replace("HOURLY", "DAILY"))


def test_a_revision_of_a_shipped_calculation_changes_only_its_own_dates_and_home(tmp_path):
    revision = """
        new = revise("cc4561", "5.0", version="5.1", applies_from=date(2025, 8, 1))
        factor = new.input("LossFactor", [], DAILY, unit=FACTOR)
        metered = determinant("MeteredGenerationQuantity")
        energy = determinant("SettlementIntervalMeteredEnergy")
        scaled = new.define("Scaled", metered.sum_to(*energy.attributes) * factor, unit=MWH)
        new.derive(energy, scaled)
    """
    home, tables = write(tmp_path, revision=revision), metered_day(A=100) | {"LossFactor": "value\n2"}
    unrevised = settled(tmp_path / "other", metered_day(A=100))(AMOUNT)
    july, august = (settled(home, tables, day) for day in ("2025-07-31", "2025-08-01"))
    assert (july(AMOUNT), august(AMOUNT)) == (unrevised, 2 * unrevised)
    assert "LossFactor" in july.finding("not_in_force").message
    assert not august.finding("not_in_force")
    assert shipped_catalog().calculations["cc4561"].applies_until is None


def test_an_ended_calculation_bills_nothing_and_says_so(tmp_path):
    home = write(tmp_path, end='set_dates("cc4561", "5.0", applies_until=date(2025, 7, 14))')
    last, after = (settled(home, metered_day(A=100), day) for day in ("2025-07-14", "2025-07-15"))
    assert last.statement
    assert not after.statement
    assert "until 2025-07-14. Its extracts are not billed: MeteredGenerationQuantity" in str(
        after.finding("not_in_force")
    )


def test_a_successor_under_another_key_takes_over_names_and_the_graph_has_both(tmp_path):
    home = write(tmp_path, old=ENDED_FEE, new=second_fee(1).replace('"fee"', '"levy"'))
    assert [settled(home, FEE_ENERGY, day)("FeeAmount") for day in ("2025-06-30", "2025-07-01")] == [20, 30]
    assert {"fee", "levy"} <= step_graph(library(load_settings(home))).keys()


def test_a_replaced_stand_in_is_billed_on_its_dates_and_never_left_empty_in_silence(tmp_path):
    ours = """
        ours = Calculation("z_meters", "Meters", "1", applies_from=date(2025, 7, 1))
        energy = determinant("SettlementIntervalMeteredEnergy")
        read = ours.input("OurMeters", energy.attributes, FIVE_MINUTE, unit=MWH)
        ours.derive(energy, read * 3)
        ours.works_on(read)
    """
    home, stock = write(tmp_path, ours=ours), metered_day(A=100)
    tables = stock | {"OurMeters": "ba_id resource_id resource_type trade_hour trade_interval value\nA G GEN 1 1 100"}
    before = settled(home, stock, "2025-06-30")
    assert before(AMOUNT) > 0
    assert not before.finding("nothing_derived")
    assert settled(home, tables)(AMOUNT) == 3 * before(AMOUNT)
    assert not settled(home, tables).finding("nothing_derived")
    assert settled(home, stock).finding("nothing_derived")
    assert "z_meters" in catalog_of(home).predecessors["cc4561"]
    assert "taken by" in complaint(home, again=ours.replace("z_meters", "again").replace("OurMeters", "Again"))
