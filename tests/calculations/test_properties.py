"""What must hold for any inputs."""

from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.calculations import test_contract_schedules as sibr
from tests.calculations.test_cc69850 import ALLOCATION, FLAG, FMM
from tests.calculations.test_deemed_delivered_energy import HOURLY, schedule, tie_generator
from tests.scenario import Scenario
from tests.tables import DA_ENTITLEMENT, DA_SCHEDULE, DEEMED, DEMAND, ENTITLEMENT, POST_SCHEDULE, TAG

quantities = st.decimals(0, 500, places=3)
signed = st.decimals(-500, 500, places=3)
ROUNDING = Decimal("5e-9")
few = settings(max_examples=12)


def numbered(values, row="{n} {value}"):
    return "\n".join(row.format(n=n, value=value) for n, value in enumerate(values, 1))


@few
@given(st.lists(quantities, min_size=1, max_size=4), st.lists(quantities, min_size=1, max_size=4), quantities)
def test_balanced_sources_equal_sinks_and_never_exceed_the_entitlement(sources, sinks, entitlement):
    key = "crn=N crn_type=TOR hour=1"
    rows = f"resource type value\n{numbered(sources, 'G{n} GEN {value}')}\n{numbered(sinks, 'L{n} LOAD -{value}')}"
    day = Scenario(
        {
            DA_SCHEDULE: f"ba=A {key}\n{rows}",
            POST_SCHEDULE: f"ba=A {key} interval=1\n{rows}",
            DA_ENTITLEMENT: f"{key} value={entitlement}",
            ENTITLEMENT: f"{key} value={entitlement * 12}",
        }
    )
    balance = min(sum(sources), sum(sinks), entitlement)
    for name in ("BAHourlyResourceDABalanceContractSchdQty", "BASettlementIntervalResourceFinalBalanceContractSchdQty"):
        assert day.by("type", name) == {"GEN": balance, "LOAD": -balance}


@few
@given(st.lists(signed, min_size=1, max_size=12))
def test_five_minute_ten_minute_and_hourly_totals_agree(megawatts):
    tags = f"ba=A resource=R type=ITIE area=CISO energy=FIRM hour=1\ninterval value\n{numbered(megawatts)}"
    day = Scenario(schedule(0) | {TAG: tags})
    assert day(DEEMED) == day("BA10mResDeemedDeliveredInterchangeEnergyQuantity") == day(HOURLY)
    assert abs(day(HOURLY) - sum(megawatts) / 12) < ROUNDING


@few
@given(signed, st.lists(st.none() | st.just(0) | quantities, min_size=12, max_size=12))
def test_a_flat_dynamic_tag_keeps_its_hourly_energy(megawatts, telemetry):
    assert Scenario(tie_generator(megawatts, telemetry))(HOURLY) == megawatts


@few
@given(st.lists(signed, min_size=1, max_size=12))
def test_loss_allocations_and_offsets_sum_to_zero_in_every_interval(amounts):
    day = Scenario({FMM: f"area=PACE hour=1\ninterval value\n{numbered(amounts)}", FLAG: "ba=A area=PACE value=1"})
    offsets = day.by("interval", "EIMBAARTMarginalLossesOffsetAmount")
    assert offsets == dict(enumerate(amounts, 1))
    assert day.by("interval", ALLOCATION) == {interval: -offset for interval, offset in offsets.items()}


claims = st.lists(st.tuples(st.sampled_from(["TOR", "ETC"]), st.integers(1, 3), quantities), min_size=1, max_size=5)


def assert_fair(allocated, claimed, available):
    """`claimed` has each contract's type, sub-priority and claim."""
    shares = [allocated.get(f"N{n}", 0) for n in range(len(claimed))]
    ranks = [0 if kind == "TOR" else priority for kind, priority, _ in claimed]
    assert abs(sum(shares) - min(available, sum(claim for *_, claim in claimed))) < ROUNDING
    for share, rank, (*_, claim) in zip(shares, ranks, claimed, strict=True):
        assert 0 <= share <= claim
        if share < claim:
            assert not any(other for other, other_rank in zip(shares, ranks, strict=True) if other_rank > rank)


def contracts(claimed, resource, cell):
    rows = [f"N{n} {kind} {cell(priority, claim)}" for n, (kind, priority, claim) in enumerate(claimed)]
    return "\n".join([resource, "crn crn_type value", *rows])


def background(claimed, resource):
    ample = contracts(claimed, "hour=1", lambda *_: 9000)
    priorities = contracts(claimed, f"resource={resource}", lambda priority, _: priority)
    return {DA_ENTITLEMENT: ample, "ETCCContractEntitlement": ample, sibr.PRIORITY: priorities}


@few
@given(claims, quantities, quantities)
def test_no_bid_is_exceeded_and_a_lower_priority_gets_nothing_while_a_higher_is_short(claimed, quantity, rmr):
    day = sibr.settle(
        background(claimed, "G")
        | {
            sibr.DA_BID: contracts(claimed, sibr.GENERATOR, lambda _, claim: claim),
            sibr.CLEARED: f"{sibr.GENERATOR} value={quantity}",
            sibr.RMR: f"{sibr.GENERATOR} value={rmr}",
            sibr.RT_BID: contracts(claimed, sibr.GENERATOR, lambda _, claim: claim * 12),
            sibr.AWARD: f"{sibr.GENERATOR} interval=1 value={quantity}",
        }
    )
    assert_fair(day.by("crn", DA_SCHEDULE), claimed, max(0, quantity - rmr))
    assert_fair(day.by("crn", POST_SCHEDULE), claimed, quantity)


@few
@given(claims, quantities)
def test_no_base_or_meter_is_exceeded_at_a_load(claimed, meter):
    schedules = contracts(claimed, sibr.LOAD, lambda _, claim: f"-{claim * 12}")
    day = sibr.settle(
        background(claimed, "L") | {DA_SCHEDULE: schedules, DEMAND: f"{sibr.LOAD} area=CISO interval=1 value=-{meter}"}
    )
    assert_fair({crn: -share for crn, share in day.by("crn", POST_SCHEDULE).items()}, claimed, meter)
