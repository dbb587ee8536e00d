"""From a moved bill or a refusal to its line, on a coordinator's own files. Energy costs $0.275 a MWh."""

import re
import shutil
import zipfile
from decimal import Decimal

import pytest

from settlement.errors import Refused
from settlement.web.prose import prose
from tests.site import Site
from tests.tables import AMOUNT, DAY, DEMAND, RATE
from tests.web.reading import client_of, element, links, rows, text

QUANTITY = "BADaySystemOperationsQuantity"
MASTER = "resource_id,ba_id,resource_type,bal_authority_area\nTOWN,0700,LOAD,CISO\nMILL,0700,LOAD,CISO\n"


def files(site, rate="0.275", **changed):
    """Each hour, TOWN has 81,653 kWh and MILL 1,000. TOWN's hour 17, `TOWN17`, is on line 18."""
    folder = site.extracts({RATE: rate})
    (folder / "MasterFile.csv").write_text(MASTER)
    readings = [
        f"{name},LOAD,{DAY}T{hour:02}:00:00-07:00,{changed.get(f'{name}{hour}', kwh)},kWh,60"
        for name, kwh in (("TOWN", 81653), ("MILL", 1000))
        for hour in range(1, 25)
    ]
    header = "RES_ID,MSMT_TYPE,INTERVAL_END_TIME,VALUE,UOM,INTERVAL_LENGTH"
    (folder / "MeterData.csv").write_text("\n".join([header, *readings, ""]).replace(f"{DAY}T24", "2025-07-16T00"))
    return folder


@pytest.fixture(scope="module")
def moved(tmp_path_factory, new_database):
    site = Site(tmp_path_factory.mktemp("moved"), new_database())
    site.run(files(site))
    site.run(files(site, TOWN17=91653))
    folder = files(site, TOWN3="8x")
    with zipfile.ZipFile(folder / "meters.zip", "w") as archive:
        archive.write(folder / "MeterData.csv", "MeterData.csv")
    (folder / "MeterData.csv").unlink()
    with pytest.raises(Refused):
        site.run(folder)
    site.attention_when_refused = client_of(site).get("/").text
    several = {"TOWN17": 91653, "TOWN3": 80653, "MILL5": 3000, "MILL6": 5000}
    site.run(files(site, **several))
    site.cli("override", "set", QUANTITY, "ba_id=0700", "--trade-date", DAY, "--value", 2000, "--reason", "Agreed")
    site.run(files(site, "0.3", **several))
    return site


@pytest.fixture(scope="module")
def get(moved):
    client = client_of(moved)
    return lambda address: client.get(address).raise_for_status().text


def marked(page):
    return text(re.search(r'<tr class="marked".*?</tr>', page, re.S)[0])


def test_one_corrected_reading_is_one_cause_with_its_dollars_and_line(moved, get):
    page = get("/diff?before=1&after=2")
    (cause,) = rows(page, "causes")
    assert cause.startswith("TOWN, hour 17 input From 81653 kWh to 91653 kWh ( MeterData.csv, line 18 )")
    assert cause.endswith("+$2.75")
    (line,) = [link for link in links(element(page, "causes")) if "/source" in link]
    assert ",91653,kWh" in marked(get(line))

    assert "TOWN, hour 17: +$2.75\n  from 81653 kWh to 91653 kWh" in moved.cli("diff", 1, 2).out
    found = moved.cli("diff", 1, 2, "--format", "json").json
    assert [(each["difference"], each["priced_cause"]) for each in found["causes"]] == [("-0.833333333", 1)] * 12
    assert {row["net_change"].lstrip("-") for row in found["followed"]} == {"10.000000000", "2.750000000"}


def priced(site, *arguments):
    found = site.cli("diff", *arguments, "--format", "json").json
    assert Decimal(found["other_dollars"]) == 0
    return [(each["kind"], each["trade_hours"], Decimal(each["net_dollars"])) for each in found["priced_causes"]]


def test_causes_are_in_order_of_dollars_and_add_up(moved):
    # 10 MWh more, 2 and 4 more in hours that adjoin, and 1 less.
    each = [("input", [17], Decimal("2.75")), ("input", [5, 6], Decimal("1.65")), ("input", [3], Decimal("-0.275"))]
    assert priced(moved, 1, 4) == each
    assert priced(moved, 1, 4, "--limit", 1) == [each[0], ("input", [], Decimal("1.375"))]


def test_an_override_and_a_rate_each_have_their_dollars(moved):
    # 1,998.672 MWh cost $0.025 more, and then become 2,000 at the new rate.
    assert priced(moved, 4, 5) == [("rate", [], Decimal("49.9668")), ("override", [], Decimal("0.3984"))]
    assert sum(dollars for *_, dollars in priced(moved, 5, 4)) == Decimal("-50.3652")


def test_a_comparison_needs_no_lake(moved, tmp_path):
    shutil.move(moved.home / "lake/delivered", tmp_path)
    try:
        assert "TOWN, hour 17: +$2.75" in moved.cli("diff", 1, 2).out
    finally:
        shutil.move(tmp_path / "delivered", moved.home / "lake")


def test_an_amount_is_two_clicks_from_its_largest_reading_and_a_run_from_any_hour(get):
    run = get("/runs/2")
    page = get(next(link for link in links(element(run, "statement")) if f"/explain/{AMOUNT}" in link))
    assert rows(page, "sources")[1] == [f"TOWN, hour 17 {DEMAND}", "91653 kWh", "MeterData.csv, line 18"]
    assert ",91653,kWh" in marked(get(next(link for link in links(element(page, "sources")) if "/source" in link)))

    page = get(next(link for link in links(element(run, "energy")) if link.endswith("MILL&trade_hour=2")))
    assert [row[1:] for row in rows(page, "sources")[1:]] == [["1000 kWh", "MeterData.csv, line 27"]]
    assert "27 MILL,LOAD,2025-07-15T02" in marked(get(next(link for link in links(page) if "/source" in link)))


def test_a_refusal_links_to_its_line_and_is_not_red_once_it_is_mended(moved, get):
    for page, name in ((moved.attention_when_refused, "refused"), (get("/runs/3"), "findings")):
        (line,) = [link for link in links(element(page, name)) if "/source" in link]
        assert marked(get(line)).startswith("4 TOWN,LOAD,2025-07-15T03:00:00-07:00,8x")
    assert "badge refused" in moved.attention_when_refused
    assert not any("badge refused" in get(address) for address in ("/", "/calendar", "/runs/3"))
    assert "RERUN refused, since mended Run 4 has since settled" in text(get("/runs/3"))
    assert "superseded" in re.search("<h1>.*?</h1>", get("/runs/1"), re.S)[0]


@pytest.mark.parametrize(
    "address",
    ["/", "/runs/3", "/runs/5", "/diff?before=1&after=5", f"/runs/4/explain/{AMOUNT}", "/checks"],
)
def test_a_page_has_no_backticks_nine_places_or_selectors(get, address):
    assert not re.findall(r"`|\.\d{7}|_id=", text(get(address)))


def test_a_message_stays_text_and_links_only_the_runs_own_files():
    message = "<b>.csv[x], line 2 and data.csv, line 3: run `a <i>`."
    assert prose(message, ["<b>.csv", "a.csv"], lambda file, line: f'"{line}') == (
        '<a class="source" href="&#34;2">&lt;b&gt;.csv[x], line 2</a> '
        "and data.csv, line 3: run <code>a &lt;i&gt;</code>."
    )
