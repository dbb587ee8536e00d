"""How a home's files and installed packages load, and what their author is told."""

import subprocess
import sys

import pytest

from settlement.calculations import shipped_catalog
from settlement.errors import UsageError
from settlement.loading.packages import installed_packages
from tests.homes import FEE, FEE_ENERGY, IMPORTS, catalog_of, settled, write

HEAD = 'c = Calculation("c", "C", "1"); x = c.input("X", [BA], HOURLY, unit=MWH); c.works_on(x)\n'
LOSSES = 'determinant("BAAFMMNodalMarginalLossAmount")'


def complaint(home, **files):
    with pytest.raises(UsageError) as raised:
        catalog_of(write(home, **files))
    return str(raised.value).replace(f"{home}/calculations/", "")


def test_a_home_with_no_code_has_the_shipped_catalogue_itself(tmp_path):
    assert catalog_of(tmp_path) is shipped_catalog()


def test_each_home_has_its_own_code_as_it_is_now(tmp_path):
    one, other = write(tmp_path / "one", fee=FEE), write(tmp_path / "other", fee=FEE.replace("* 2", "* 3"))
    assert [settled(home, FEE_ENERGY)("FeeAmount") for home in (one, other)] == [20, 30]
    assert settled(write(one, fee=FEE.replace("* 2", "* 4")), FEE_ENERGY)("FeeAmount") == 40
    (one / "calculations/fee.py").unlink()
    assert catalog_of(one).find("FeeAmount") is None


@pytest.mark.parametrize(
    "reach",
    [
        "from z import amount",
        "from .z import amount",
        "from . import z; amount = z.amount",
        'amount = determinant("feeamount")',
    ],
)
def test_a_file_reaches_a_later_one_and_need_not_keep_its_calculation(tmp_path, capsys, reach):
    tax = f"""
        {reach}
        def declare():
            tax = Calculation("a_tax", "Tax", "1")
            tax.define("Tax", 1 + 2 * amount, unit=DOLLARS)
            tax.define("IsLarge", amount >= 20, unit=FLAG)
            tax.works_on(amount)
        print("loading", declare())
    """
    day = settled(write(tmp_path, a=tax, z=FEE), FEE_ENERGY)
    assert (day("Tax"), day("IsLarge")) == (41, 1)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("x +", "SyntaxError"),
        ("import no_such_module", "is installed"),
        ("y", "NameError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("x * 0.5", "Decimal"),
        ("x.sum_to(RESOURCE)", "has no attribute resource_id. It has ba_id"),
        ("x.spread_to(TEN_MINUTE) + x.spread_to(FIFTEEN_MINUTE)", "through five minutes"),
        ("x.spread_to(TEN_MINUTE).sum_to(BA, grain=FIFTEEN_MINUTE)", "through five minutes"),
        ("x.spread_to(FIFTEEN_MINUTE).spread_to(TEN_MINUTE)", "through five minutes"),
        ('c.define("X", x, unit=MWH)', "X is taken by c (bad.py, line 2)"),
        ('c.define("x", x, unit=MWH)', "x is taken by c (bad.py, line 2)"),
        ('c.input("MeteredGenerationQuantity", [], DAILY, unit=MWH)', "taken by cc4561"),
        ('c.must_be_zero("export_grains", x)', "export_grains is taken"),
        ('c.input("../Y", [], DAILY, unit=MWH)', "letters, digits"),
        ('c.input("Y", BA, DAILY, unit=MWH)', "is a list"),
        ('c.input("Y", ["resouce_id"], DAILY, unit=MWH)', "Did you mean resource_id?"),
        ('c.input("Y", [attribute("zone")], DAILY, unit=MWH)', "is read as zone_id"),
        ('attribute("total")', "one of our columns"),
        ('c.input("Y", [], DAILY, unit=MWH, required=[BA])', "required attribute"),
        ('c.works_on(c.define("Y", x, unit=MWH))', "no rows until c runs"),
        ('determinant("MeteredGeneration")', "Did you mean MeteredGenerationQuantity?"),
        ('Calculation("d", "D", "1")', "works_on()"),
        ('Calculation("publish", "D", "1")', "step of every run"),
        ('Calculation("d", "D", "1", charge_code=1)', "in quotes"),
        ('Calculation("d", "D", "1", applies_from="2025-01-01")', "date(2025, 7, 15)"),
        ('Calculation("d", "D", "1", charge_code="1").works_on(x)', "bills nothing"),
        ('Calculation("d", "D", "1", charge_code="4561").works_on(x)', "would be billed by version 5.0 of cc4561"),
        (f"c.derive({LOSSES}, x)", "sum_over()"),
        (f"c.derive({LOSSES}, x.relabel(bal_authority_area=BA))", "is hourly, and must be five-minute"),
        (f"c.derive({LOSSES}, {LOSSES} * 2)", "needs its own result"),
        (f"c.derive({LOSSES}, determinant('EIMBAARTMarginalLossesOffsetAmount'))", "needs its own result"),
        ('c.derive(determinant("BADaySystemOperationsAmount"), x)', "revise()"),
        ('revise("cc4561", "4", version="6", applies_from=date(2026, 1, 1))', "cc4561 5.0"),
    ],
)
def test_a_mistake_is_told_with_its_line_and_remedy(tmp_path, line, said):
    told = complaint(tmp_path, bad=HEAD + line)
    assert "bad.py, line 3" in told
    assert said in told


def test_files_load_whatever_the_order_of_their_names(tmp_path):
    def adding_one(key, source):
        return f"""
            c = Calculation("{key}", "C", "1")
            c.works_on(determinant("{source}"))
            c.define("After_{key}", determinant("{source}") + 1, unit=DOLLARS)
        """

    revision = 'revise("first", "1", version="2", applies_from=date(2025, 1, 1))'
    chain = (FEE, adding_one("first", "FeeAmount"), revision, adding_one("second", "After_first"))
    for number, names in enumerate(("zabc", "zcba", "azbc")):
        home = write(tmp_path / str(number), **dict(zip(names, chain, strict=True)))
        assert settled(home, FEE_ENERGY)("After_second") == 22


def test_a_fault_in_a_needed_file_is_told_of_that_file(tmp_path):
    assert complaint(tmp_path, a="import b", b="\n\n1 / 0").startswith("b.py, line 3: ZeroDivisionError")


def test_calculations_that_need_each_other_are_both_named(tmp_path):
    both = HEAD + 'd = Calculation("d", "D", "1"); d.works_on(x); y = c.define("Y", x, unit=MWH)\n'
    told = complaint(tmp_path, bad=both + 'z = d.define("Z", y, unit=MWH)\nc.define("W", z, unit=MWH)')
    assert "c needs Z from d (bad.py, line 4)" in told
    assert "d needs Y from c (bad.py, line 3)" in told


@pytest.mark.parametrize("place", ["inbox", "lake"])
def test_code_is_not_loaded_from_where_data_is_delivered(tmp_path, place):
    delivered = write(tmp_path / place, fee=f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "calculations").symlink_to(delivered / "calculations")
    assert f"within the {place}" in complaint(tmp_path)
    assert not (tmp_path / "ran").exists()


@pytest.fixture
def package(tmp_path, monkeypatch):
    """The folder of an installed package."""
    (info := tmp_path / "lib/our_charges-1.2.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: our-charges\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text("[settlement.calculations]\nours = our_charges\n")
    (folder := tmp_path / "lib/our_charges").mkdir()
    (folder / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path / "lib")
    installed_packages.cache_clear()
    yield folder
    installed_packages.cache_clear()
    for name in [name for name in sys.modules if name.startswith("our_charges")]:
        del sys.modules[name]


def test_a_package_is_loaded_even_if_it_was_imported_before_and_a_home_can_revise_it(tmp_path, package):
    (package / "fee.py").write_text(IMPORTS + FEE.replace("\n    ", "\n"))
    __import__("our_charges.fee")
    later = """
        later = revise("fee", "1", version="2", applies_from=date(2026, 1, 1))
        later.derive(determinant("FeeAmount"), determinant("FeeEnergy") * 5)
    """
    home = write(tmp_path, later=later)
    assert [settled(home, FEE_ENERGY, day)("FeeAmount") for day in ("2025-12-31", "2026-01-01")] == [20, 50]
    assert "our-charges 1.2: our_charges.fee" in [each.name for each in catalog_of(home).site_code]


def test_a_broken_package_is_named_with_its_line(tmp_path, package):
    (package / "fee.py").write_text("\nmissing")
    assert "our_charges/fee.py, line 2: NameError" in complaint(tmp_path)


def test_a_script_that_imports_only_the_api_finds_a_shipped_determinant():
    script = f"from settlement.declare import determinant; print({LOSSES}.calculation)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "cc69850\n"
