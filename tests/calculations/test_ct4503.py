"""Expected values are worked by hand from the guide. tests/tables.py explains the tables."""

import pytest

from tests.scenario import Scenario, d
from tests.tables import DEEMED, EXPORT_RATE, EXPORTS

QUANTITY = "BADailyCoreReliabilityServicesExportQuantity"

# Typed from section 1.1.4, apart from the file that ships.
GUIDE_EXCEPTIONS = """
    ELDORD_5_MCLLGH WALC_CA_011 SRP_CA_001 SCE_LDWP_111
    MALIN_5_RNDMTN  LDWP_CA_0023 LDWP_CA_0024
    SYLMAR_2_LDWP   LDWP_CA_0023 LDWP_CA_0024 LDWP_CA_0028 LDWP_CA_0029 LDWP_PVD_0033 LDWP_PVD_034 LDWP_PVD_033
    PVERDE_5_DEVERS LDWP_PVD_0033 LDWP_PVD_034 LDWP_PVD_033
    MEAD_2_WALC     SRP_CA_011 WALC_CA_006 WALC_CA_011
    LUGO_5_VICTVL   SCE_LDWP_111
    MEAD_2_WALC     SCE_NEVP_111 SCE_SRP_111
"""


def exports(rows, day="2005-06-01", **standing):
    table = f"location_type=C hour=1\nba location interchange value\n{rows}"
    return Scenario({EXPORTS: table, EXPORT_RATE: "0.5"} | standing, day)


def test_only_positive_rows_of_system_resources_are_billed_and_imports_do_not_net():
    table = """
        ba=A location=X interchange=I
        energy location_type hour value
        FIRM   C             1    100
        NFRM   C             1    -40
        LOSS   C             1    3
        FIRM   G             1    999
        FIRM   C             2    7
    """
    day = Scenario({EXPORTS: table, EXPORT_RATE: "0.5"}, "2005-06-01")
    assert day.by("hour", "BAHourlyCoreReliabilityServicesExportQuantity") == {1: 103, 2: 7}
    assert day.by("hour", "BAHourlyCoreReliabilityServicesExportAmount") == {1: d("51.5"), 2: d("3.5")}
    assert day.statement == {("A", "4503", "CALCULATED"): 55}


def test_every_exception_in_the_guides_table_is_applied():
    pairs = [(line.split()[0], name) for line in GUIDE_EXCEPTIONS.strip().splitlines() for name in line.split()[1:]]
    rows = [f"{ba} {location} {name} 1" for ba in ("1014", "1268", "0700") for location, name in pairs]
    rows += [f"{ba} ANY ANY 1" for ba in ("3933", "2970", "5819")]
    assert exports("\n".join(rows)).by("ba", QUANTITY) == {"0700": 21}


def test_coordinator_location_and_interchange_must_all_match():
    rows = "1014 LUGO_5_VICTVL SCE_LDWP_111 1\n1014 LUGO_5_VICTVL LDWP_CA_0023 10\n1014 MEAD_2_WALC SCE_LDWP_111 100"
    assert exports(rows)(QUANTITY) == 110


@pytest.mark.parametrize(
    ("day", "billed"),
    [
        ("2001-04-05", {"1014", "3933", "5819"}),
        ("2001-04-06", {"1014", "5819"}),
        ("2003-12-31", {"1014", "5819"}),
        ("2004-01-01", set()),
    ],
)
def test_an_exception_is_ignored_before_it_starts(day, billed):
    rows = "1014 LUGO_5_VICTVL SCE_LDWP_111 1\n3933 X I 1\n5819 X I 1"
    assert set(exports(rows, day).by("ba", QUANTITY)) == billed


def test_a_users_exception_adds_to_the_table_lifts_one_or_expires():
    flags = "ba end value\nA - 1\nB 2005-05-31 1\n3933 - 0"
    day = exports("A X I 1\nB X I 2\n3933 X I 4\n5819 X I 8", CoreReliabilityServicesExportBAExceptionFlag=flags)
    assert day.by("ba", QUANTITY) == {"B": 2, "3933": 4}


def test_without_its_own_input_exports_are_the_negative_intervals_of_deemed_delivered_energy():
    energy = """
        ba=A resource=R type=ETIE intertie_id=Q hour=1
        area interval value
        CISO 1        -5
        CISO 2        3
        CISO 3        -1
        PACE 4        -50
    """
    day = Scenario({DEEMED: energy, EXPORT_RATE: "0.5"}, "2010-06-01")
    assert day(EXPORTS, location="Q", interchange="R", location_type="C") == 6
    assert day.statement == {("A", "4503", "CALCULATED"): 3}


def test_it_is_skipped_when_its_rate_is_not_in_force():
    energy = "ba=A resource=R type=ETIE area=CISO hour=1 interval=1 value=-5"
    assert Scenario({DEEMED: energy, EXPORT_RATE: "end=2009-12-31 value=0.5"}, "2010-06-01").statement == {}
