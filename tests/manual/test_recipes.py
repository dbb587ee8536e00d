"""The page of recipes, as it is written, in a case whose values were worked out by hand."""

from tests.homes import write
from tests.manual.test_docs import blocks
from tests.site import Site
from tests.tables import write_extracts

EXTRACTS = {
    "RecipeLoad": """
        trade_date ba_id resource_id trade_hour value
        2025-07-30 A     R           9          100
        2025-07-30 C     U           9          4
        2025-07-31 A     R           6          12
        2025-07-31 A     R           7          11
        2025-07-31 A     S           22         7
        2025-07-31 B     T           23         15
    """,
    "RecipePrice": """
        trade_date trade_hour value
        2025-07-30 9          1
        2025-07-31 6          10
        2025-07-31 7          20
        2025-07-31 22         30
        2025-07-31 23         40
    """,
    "RecipeOnlineFlag": """
        trade_date ba_id resource_id trade_hour value
        2025-07-30 A     R           24         1
        2025-07-31 A     R           1          1
        2025-07-31 A     R           2          1
        2025-07-31 A     R           7          1
        2025-07-31 B     T           1          1
    """,
    "RecipeCostLessRevenue": """
        trade_date ba_id resource_id trade_hour value
        2025-07-31 A     R           1          90
        2025-07-31 A     R           2          -30
        2025-07-31 A     R           7          -80
    """,
    "RecipeExemptFlag": "ba_id effective_start value\nB 2025-01-01 1",
    "RecipeUplift": "trade_date value\n2025-07-31 100",
}
HOURLY = "ba_id resource_id trade_hour value\n"
EXPECTED = {
    "BillableLoad": HOURLY + "A R 6 12\nA R 7 11\nA S 22 7",
    "HoursOverTen": "ba_id resource_id value\nA R 2\nB T 1",
    "ResourceCount": "ba_id value\nA 2\nB 1",
    "TieredAmount": "ba_id value\nA 80\nB 45",
    "WeightedPrice": "ba_id value\nA 18.33333\nB 40",  # (120 + 220 + 210) / 30
    "UpliftShare": "ba_id value\nA 66.67\nB 33.33",
    "TimeOfUseAmount": HOURLY + "A R 6 18\nA R 7 55\nA S 22 35\nB T 23 22.5",
    "StartUpAmount": HOURLY + "A R 7 -500\nB T 1 -500",
    "MakeWholeAmount": "ba_id value\nA -60",
    "MonthToDateLoad": "ba_id value\nA 130\nB 15\nC 4",
    "statement": """
        ba_id charge_code line_type  current_amount
        A     9998        CALCULATED 32.5
        B     9998        CALCULATED 20
        C     9998        CALCULATED 20
    """,
}


def test_the_recipes_give_what_they_say(tmp_path):
    site, case = Site(tmp_path, "postgresql:///none?host=" + str(tmp_path)), tmp_path / "case"
    write(site.home, recipes="\n".join(blocks("calculations/recipes.md", "python")))
    write_extracts(case / "extracts", EXTRACTS)
    write_extracts(case / "expected", EXPECTED)
    terms = 'first_trade_date = 2025-07-29\ntrade_date = 2025-07-31\nwarnings = ["earlier_date_lacking"]'
    (case / "case.toml").write_text(terms)
    assert "1 of 1 passed" in site.cli("test", case).err
