"""Contract N runs from generator G to load L, at 120 MWh in hour 1 and $0.50. Expected values are worked by hand."""

import pytest

from settlement.calculations.tor_exemptions import report
from tests import tables as t
from tests.calculations import test_contract_schedules as sibr
from tests.calculations.test_etc_tor_cvr_quantity import contract_day
from tests.scenario import Scenario

CONTRACT = "crn=N crn_type=TOR hour=1"
SINK_FACTOR = "PostDASettlementIntervalSinkBalFactor"
TOR = "BAResSettlementIntervalTORFinalBalancedQuantity"


def without(tables, *names):
    return {name: table for name, table in tables.items() if name not in names}


def meters(generation=10, load=-10):
    every = "ba=A area=CISO hour=1 interval=*"
    return {
        t.GENERATION: f"{every} resource=G type=GEN value={generation}",
        t.DEMAND: f"{every} resource=L type=LOAD value={load}",
        t.RATE: "0.5",
    }


def supplied(day_ahead=(120, -120), post=(10, -10), entitlement=600):
    return contract_day(day_ahead=day_ahead, post=post, entitlement=entitlement) | meters()


def bids(award=10):
    return without(supplied(None, None), t.ENTITLEMENT) | {
        sibr.DA_BID: f"ba=A {CONTRACT}\nresource type value\nG GEN 120\nL LOAD -120",
        sibr.CLEARED: "ba=A hour=1\nresource type value\nG GEN 120\nL LOAD -120",
        sibr.RT_BID: f"{sibr.GENERATOR} crn=N crn_type=TOR value=120",
        sibr.AWARD: f"{sibr.GENERATOR} interval=* value={award}",
        "ETCCContractEntitlement": f"{CONTRACT} value=600",
    }


def load_only():
    load = f"ba=A resource=L type=LOAD {CONTRACT}"
    return supplied() | {t.DA_SCHEDULE: f"{load} value=-120", t.POST_SCHEDULE: f"{load} interval=* value=-10"}


def iso_factor(value):
    return {SINK_FACTOR: f"{CONTRACT} interval=* value={value}"}


def tagged(tag=10, sink="L LOAD", crn_type="TOR"):
    """From import I, with no bids, to the load or to an export that is tagged alike."""
    contract = f"crn=N crn_type={crn_type} hour=1"
    tags = f"I ITIE {tag}" + f"\nX ETIE -{tag}" * (sink == "X ETIE")
    return without(contract_day(crn_type) | meters(), t.GENERATION) | {
        t.DA_SCHEDULE: f"ba=A {contract}\nresource type value\nI ITIE 120\n{sink} -120",
        t.DEEMED: f"ba=A area=CISO {contract} interval=*\nresource type value\n{tags}",
        t.EXEMPT: f"ba=A crn=N value=1\nresource type\nI ITIE\n{sink}",
    }


def chain(load=-10):
    return (
        bids()
        | meters(load=load)
        | {
            sibr.DA_BID: "ba=A chain=C hour=1\nresource type value\nG GEN 120\nL LOAD -120",
            sibr.RT_BID: f"{sibr.GENERATOR} chain=C value=120",
            t.LEGS: "chain=C\ncrn crn_type value\nT TOR 1\nE ETC 2",
            t.EXEMPT: "ba=A crn=C value=1\nresource type\nG GEN\nL LOAD",
        }
        | without(sibr.BACKGROUND, t.RATE)
    )


TWO_COORDINATORS = {
    t.POST_SCHEDULE: f"{CONTRACT} interval=*\nba resource type value\nB G2 GEN 4\nA L LOAD -10",
    t.GENERATION: "ba=B resource=G2 type=GEN area=CISO hour=1 interval=* value=4",
    t.EXEMPT: "crn=N value=1\nba resource type\nB G2 GEN\nA L LOAD",
}
LOAD_LIMIT = {sibr.LIMIT: "ba=A resource=L type=LOAD crn=N crn_type=TOR value=90"}
FLAG_OF_ZERO = {t.EXEMPT: "ba=A crn=N\nresource type value\nG GEN 1\nL LOAD 0"}

# The tables, the one finding that they give, and the MWh that each resource loses at its step.
LOSSES = {
    "day-ahead file only": (supplied(post=None), "tor_lost_no_post_day_ahead", {"G": 120, "L": 120}),
    "day-ahead bids only": (without(bids(), sibr.RT_BID), "tor_lost_no_post_day_ahead", {"G": 120, "L": 120}),
    "bids without awards": (without(bids(), sibr.AWARD), "tor_lost_no_post_day_ahead", {"G": 120, "L": 120}),
    "one side": (load_only(), "tor_lost_no_other_side", {"L": 120}),
    "part of the other side": (supplied((120, -48), (10, -4)) | meters(load=-4), "tor_lost_no_other_side", {"G": 72}),
    "the ISO's factor": (load_only() | iso_factor("0.9"), "tor_limited_balancing", {"L": 12}),
    "the ISO's factor of zero": (load_only() | iso_factor(0), "tor_limited_no_other_side", {"L": 120}),
    "unequal sides in full view": (supplied(None) | TWO_COORDINATORS, "tor_limited_balancing", {"L": 72}),
    "entitlement": (supplied(entitlement=90), "tor_limited_entitlement", {"G": 30, "L": 30}),
    "tags, no entitlement": (without(tagged(), t.ENTITLEMENT), "tor_lost_no_entitlement", {"I": 120, "L": 120}),
    "lower load": (bids() | meters(load=-8), "tor_limited_meter", {"G": 24, "L": 24}),
    "lower load, supplied": (supplied(post=(10, -8)) | meters(load=-8), "tor_limited_meter", {"G": 24, "L": 24}),
    "lower load of a chain": (chain(-8), "tor_limited_meter", {"G": 24}),
    "lower generation": (supplied() | meters(generation=9), "tor_limited_meter", {"G": 12}),
    "no load meter": (without(bids(), t.DEMAND), "tor_lost_no_meter", {"G": 120, "L": 120}),
    "lower award": (bids(award=7), "tor_limited_reduced", {"G": 36, "L": 36}),
    "scheduling limit": (without(bids(), sibr.DA_BID) | LOAD_LIMIT, "tor_limited_reduced", {"G": 30}),
    "import cut": (tagged(6), "tor_lost_tag_cut", {"I": 48, "L": 48}),
    "wheel cut at both ends": (tagged(6, "X ETIE"), "tor_limited_tag_cut", {"I": 48, "X": 48}),
    "no flag": (without(supplied(), t.EXEMPT), "tor_lost_not_eligible", {"G": 120, "L": 120}),
    "flag of zero": (supplied() | FLAG_OF_ZERO, "tor_limited_not_eligible", {"L": 120}),
}


def about_losses(day):
    return [each for each in day.findings if each.check_name.startswith(("tor_lost", "tor_limited"))]


@pytest.mark.parametrize("situation", LOSSES)
def test_a_loss_is_named_with_its_step_its_gross_energy_and_its_dollars(situation):
    tables, check_name, lost = LOSSES[situation]
    day, gross = Scenario(tables), sum(lost.values())
    (finding,) = about_losses(day)
    assert (finding.check_name, finding.severity) == (check_name, "warning" if "lost" in check_name else "info")
    assert finding.message.startswith(f"{gross} MWh ")
    assert f"${gross // 2}.00" in finding.message
    assert ".csv, line " in finding.sample_rows[0]["source"]
    step = report.LossStep[check_name.split("_", 2)[2].upper()]
    assert day.by("resource", report.lost_at[step].name) == lost
    assert (day(report.lost.name), day(report.lost_amount.name)) == (gross, gross // 2)
    assert finding.severity == "warning" or not [each for each in day.findings if each.severity == "warning"]


@pytest.mark.parametrize(
    "tables",
    [supplied(), supplied(None), bids(), tagged(), tagged(sink="X ETIE"), chain(), load_only() | iso_factor(1)],
)
def test_a_day_whose_contracts_balance_in_full_says_nothing(tables):
    day = Scenario(tables)
    assert [each for each in day.findings if each.check_name != "skipped"] == []
    assert day(report.scheduled.name) == day(report.exempted.name) > 0


def test_a_tag_that_is_shaped_within_its_hour_is_not_cut():
    shaped = "\n".join(f"{interval} {8 if interval <= 6 else 12}" for interval in range(1, 13))
    day = Scenario(tagged() | {t.DEEMED: f"ba=A resource=I type=ITIE area=CISO {CONTRACT}\ninterval value\n{shaped}"})
    assert {each.severity for each in day.findings} == {"info"}
    assert day(report.exempted.name, resource="L") == 108  # 6 x 8 + 6 x 10


def test_the_remedy_for_one_side_names_that_sides_factors():
    message = Scenario(load_only()).finding("tor_lost_no_other_side").message
    assert f"HourlyDASinkBalFactor and {SINK_FACTOR}" in message
    generator = {t.POST_SCHEDULE: f"ba=A resource=G type=GEN {CONTRACT} interval=* value=10"}
    message = Scenario(supplied(None) | generator).finding("tor_lost_no_other_side").message
    assert "HourlyDASourceBalFactor and PostDASettlementIntervalSourceBalFactor" in message


def test_nothing_is_lost_where_the_tor_quantity_is_supplied_or_the_coordinator_is_excluded():
    final = {TOR: "ba=A hour=1 interval=*\nresource type value\nG GEN 10\nL LOAD -10"}
    day = Scenario(supplied(post=None) | final)
    assert (about_losses(day), day(report.lost.name), day(t.AMOUNT)) == ([], None, 0)
    assert about_losses(Scenario(supplied(post=None) | {"GMCSystemOperationsExclusionFlag": "ba=A value=1"})) == []


def test_a_source_and_a_sink_without_meters_do_not_cancel():
    day = Scenario(without(supplied(), t.GENERATION, t.DEMAND) | t.metered_day(B=1))
    assert "240 MWh" in day.finding("tor_without_meter").message
    assert day(report.lost_at[report.LossStep.NO_METER].name) == 240


@pytest.mark.parametrize("tables", [supplied(), bids()])
def test_a_load_under_a_tor_that_is_metered_positive_all_day_is_refused(tables):
    assert "reverse_sign" in Scenario(tables | meters(load=10), refused=True).finding("tor_load_positive").message


def test_a_load_that_is_positive_only_at_times_or_under_no_tor_is_settled():
    at_times = {t.DEMAND: "ba=A resource=L type=LOAD area=CISO hour=1\ninterval value\n1 2\n2 -10"}
    assert Scenario(supplied() | at_times)(t.AMOUNT) == 6  # (2 + 10) x 0.5
    assert Scenario(meters(load=10))(t.AMOUNT) == 120


def test_a_finding_about_a_chain_cites_the_chains_row_and_never_a_shipped_default():
    finding = Scenario(without(chain(), t.EXEMPT)).finding("no_exemption_flag")
    assert finding.sample_rows[0]["source"] in (f"{sibr.DA_BID}.csv, line 2", f"{sibr.RT_BID}.csv, line 2")
