import random
import re
from fractions import Fraction

import pytest

from settlement.audit.explaining.explain import Explainer
from settlement.calculations import shipped_catalog
from settlement.store.catalogs import _document
from settlement.store.database import Database
from settlement.store.stored_run import StoredRun
from tests.calculations.test_etc_tor_cvr_quantity import contract_day
from tests.tables import AMOUNT, DAY, GENERATION, RATE, metered_day

FUNCTIONS = {
    "abs": abs,
    "min": lambda *terms: min(term or 0 for term in terms),
    "max": lambda *terms: max(term or 0 for term in terms),
    "sum": lambda *terms: sum(terms),
    "first_of": lambda *terms: next(term for term in terms if term is not ABSENT),
    "when": lambda condition, then, otherwise: then if condition else otherwise,
    "Fraction": Fraction,
}


class _Absent(Fraction):
    """Zero, but one that `first_of` can tell."""


ABSENT = _Absent(0)


def work_out(worked):
    """The arithmetic that explain shows, in exact fractions."""
    python = re.sub(r"\d+(\.\d+)?", r"Fraction('\g<0>')", worked).replace(" = ", " == ").replace("<>", "!=")
    return eval(python, {"none": ABSENT, **FUNCTIONS})


def walk(node):
    yield node
    for operand in node["operands"]:
        yield from walk(operand)


def test_for_sampled_values_of_every_determinant_the_operands_shown_recompute_the_value(sampled):
    chance, explained = random.Random(7), set()
    with Database(sampled.settings).transaction() as session:
        for run in (StoredRun.find(session, None, run_id) for run_id in (1, 2)):
            explainer = Explainer(run)
            for determinant in (
                each for each in run.determinants if each.name not in explained and not run.was_read(each)
            ):
                explained.add(determinant.name)
                rows = run.block(determinant).rows().drop("cell")
                for row in (rows.row(chance.randrange(rows.height), named=True) for _ in range(2)):
                    value = row.pop("value")
                    node = explainer.explain(
                        determinant.name, {k: str(v) for k, v in row.items() if v is not None}, 1
                    ).as_json()
                    assert abs(work_out(node["worked"]) - Fraction(value)) < Fraction(1, 10**14), node
                    # Each number in the working is an operand's, a remainder, or a constant of the formula.
                    shown = [each["exact_value"] for each in node["operands"]] + [
                        each["total"] for each in node["remainders"]
                    ]
                    allowed = {
                        abs(Fraction(each))
                        for each in (*range(11), 12, "0.01", "0.00001", "1e-9", *shown)
                        if each is not None
                    }
                    assert {Fraction(text) for text in re.findall(r"[\d.]+", node["worked"])} <= allowed, node
    # The samples lose no contract energy.
    assert explained >= {
        d.name for d in shipped_catalog() if d.formula is not None and not d.name.endswith("LossQuantity")
    }


@pytest.mark.parametrize("ba_id", ["0700", "0702"])
def test_every_branch_ends_at_a_line_that_holds_the_value(sampled, ba_id):
    root = sampled.cli("explain", AMOUNT, "--trade-date", DAY, f"ba_id={ba_id}", "--format", "json").json
    leaves = [node for node in walk(root) if not (node["operands"] or node["is_condition"] or node["shown_above"])]
    assert {node["kind"] for node in leaves} <= {"input", "default", "absent"}
    for node in (node for node in leaves if node["kind"] == "input"):
        line = (
            (sampled.folder / "sample-0" / node["source"]["file"]).read_text().splitlines()[node["source"]["line"] - 1]
        )
        assert Fraction(line.split(",")[-1]) == Fraction(node["exact_value"])


def test_the_tree_shows_formula_section_numbers_and_line(site):
    site.run(metered_day())
    tree = site.cli("explain", AMOUNT, "--trade-date", DAY, "ba_id=A").out
    for part in (
        f"BADaySystemOperationsQuantity * {RATE}",
        "version 5.0, 3.6.1",
        "= 100 * 0.5",
        f"{GENERATION}.csv, line 2",
    ):
        assert part in tree
    assert GENERATION not in site.cli("explain", AMOUNT, "--trade-date", DAY, "--depth", 2).out


def test_a_large_sum_shows_its_biggest_contributors_and_the_remainder(site):
    site.run(metered_day(A=1, B=50, C=3, D=-40, E=5))
    node = site.cli("explain", GENERATION, "--trade-date", DAY, "--top", 2, "--format", "json").json
    assert (node["worked"], node["remainders"][0]["count"]) == ("sum(50, -40, 9)", 3)


def test_a_shipped_default_is_named_as_one(site):
    site.run(contract_day(day_ahead=(1, -1)))
    assert "shipped default" in site.cli("explain", "HourlyDASinkBalFactor", "--trade-date", DAY).out


def test_an_old_run_is_explained_and_verified_by_its_own_formulas(site, monkeypatch):
    amount = shipped_catalog()[AMOUNT]
    with monkeypatch.context() as older_code:
        older_code.setattr(amount, "formula", amount.formula * 2)
        _document.cache_clear()
        site.run(metered_day(A=100))
    _document.cache_clear()
    site.run(metered_day(A=101))
    old, new = (site.cli("explain", AMOUNT, "--run", run_id, "--format", "json").json["worked"] for run_id in (1, 2))
    assert (old, new) == ("(100 * 0.5) * 2", "101 * 0.5")
    assert f"The formula of {AMOUNT} changed" in site.cli("diff", "--trade-date", DAY).out
    site.cli("verify", "--run", 1)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["BADaySystemOperationAmout"], f"Did you mean {AMOUNT}"),
        ([AMOUNT, "resource_id=X"], "It has: ba_id"),
        ([AMOUNT, "ba_id=700"], "no value"),
        ([AMOUNT, "0700"], "name=value"),
    ],
)
def test_a_mistake_gets_advice(sampled, arguments, advice):
    assert advice in sampled.cli("explain", *arguments, "--trade-date", DAY, status=2).err
