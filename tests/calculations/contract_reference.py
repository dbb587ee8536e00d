"""Random contract markets of one hour, and their CC 4561 quantities by the business rules, in exact fractions.

It shares no code with the product. A use is (coordinator, resource, right), and is positive at both ends.
"""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

from tests import tables as t

TYPES = {"G1": "GEN", "G2": "GEN", "I": "ITIE", "X": "ETIE", "L1": "LOAD", "L2": "LOAD"}
SOURCES, TIES, LOADS = ("G1", "G2", "I"), ("I", "X"), ("L1", "L2")
CONTRACTS = {"T1": "TOR", "T2": "TOR", "E": "ETC", "V": "CVR"}
LEGS = {contract: [contract] for contract in CONTRACTS} | {"C": ["T1", "E"]}
SHAPES = [list(TYPES), ["G1", "L1"], ["I", "L1", "L2"], ["G2", "I", "X"], ["L1", "X"], ["G1", "I"]]
INTERVALS = range(1, 13)


@dataclass
class Market:
    day_ahead_bids: dict = field(default_factory=dict)
    real_time_bids: dict = field(default_factory=dict)
    limits: dict = field(default_factory=dict)
    # MW, flat over the hour. The right is None for a flow with no contract id.
    tags: dict = field(default_factory=dict)
    eligible: dict = field(default_factory=dict)
    cleared: dict = field(default_factory=dict)
    # By coordinator, resource and interval.
    awards: dict = field(default_factory=dict)
    meters: dict = field(default_factory=dict)
    entitlements: dict = field(default_factory=dict)


def random_market(seed):
    chance, market = random.Random(seed), Market()

    def some(most):
        return 0 if chance.random() < 0.15 else chance.randint(1, most)

    owner = {resource: chance.choice("AB") for resource in TYPES}
    for right in LEGS:
        has_day_ahead = chance.random() < 0.75
        for resource in chance.choice(SHAPES):
            use = (chance.choice("AB") if resource in LOADS else owner[resource], resource, right)
            market.eligible[use] = int(chance.random() < 0.9)
            if has_day_ahead:
                market.day_ahead_bids[use] = some(100)
                market.cleared[use[:2]] = some(250)
            if resource not in LOADS and chance.random() < 0.75:
                market.real_time_bids[use] = chance.choice([market.day_ahead_bids.get(use, 50), some(100)])
            if resource in TIES and right != "V" and chance.random() < 0.6:
                market.tags[use] = chance.choice([0, some(100), market.real_time_bids.get(use, 30)])
        for load in LOADS:
            use = (chance.choice("AB"), load, right)
            market.limits[use] = some(80)
            market.eligible.setdefault(use, 1)
    for resource, ba in owner.items():
        if resource in TIES:
            market.tags[ba, resource, None] = some(150)
            continue
        for holder in "AB" if resource in LOADS and chance.random() < 0.4 else ba:
            market.meters |= {(holder, resource, interval): some(15) for interval in INTERVALS}
        if resource not in LOADS:
            market.awards |= {(ba, resource, interval): some(20) for interval in INTERVALS}
    market.entitlements = {contract: chance.choice([40, 900, 900]) for contract in CONTRACTS}
    return market


def end_type(resource, right):
    return CONTRACTS[LEGS[right][0 if resource in SOURCES else -1]]


def allocate(available, claims):
    """TORs first, pro rata within each level."""
    shares = {}
    for is_tor in (True, False):
        level = {use: claim for use, claim in claims.items() if (end_type(*use[1:]) == "TOR") == is_tor}
        given = min(available, wanted := sum(level.values()))
        shares |= {use: Fraction(claim * given, wanted or 1) for use, claim in level.items()}
        available -= given
    return shares


def at(uses, resources, ba=None, right=None):
    return {
        use: value
        for use, value in uses.items()
        if use[1] in resources and ba in (None, use[0]) and right in (None, use[2])
    }


def total(uses, resources, right):
    return sum(at(uses, resources, right=right).values())


def post_day_ahead(market, interval):
    day_ahead, used = {}, {}
    for (ba, resource), cleared in market.cleared.items():
        accepted = allocate(cleared, at(market.day_ahead_bids, [resource], ba))
        day_ahead |= {use: mwh / 12 for use, mwh in accepted.items() if use[2] != "V"}
    bids = {use: Fraction(mw, 12) for use, mw in market.real_time_bids.items() if use[2] != "V"}
    for (ba, resource, when), award in market.awards.items():
        if when == interval:
            used |= allocate(award, at(bids, [resource], ba))
    for (ba, resource, right), mw in market.tags.items():
        if right:
            used[ba, resource, right] = Fraction(mw, 12)
        else:
            untagged = {use: bid for use, bid in at(bids, [resource], ba).items() if use not in market.tags}
            used |= allocate(Fraction(mw, 12), untagged)
    bases = {}
    for right in LEGS.keys() - {"V"}:
        supply, exports = total(used, SOURCES, right), total(used, ["X"], right)
        for_loads = max(0, supply - exports)
        if total(day_ahead, TYPES, right):
            weights = at(day_ahead, LOADS, right=right)
            moved = (supply, exports) != (total(day_ahead, SOURCES, right), total(day_ahead, ["X"], right))
            changed = moved and at(used, TYPES, right=right) and at(day_ahead | used, SOURCES, right=right)
            target = for_loads if changed else sum(weights.values())
        else:
            weights = {use: Fraction(mw, 12) for use, mw in at(market.limits, LOADS, right=right).items()}
            target = min(for_loads, sum(weights.values()))
        bases |= {use: weight * target / sum(weights.values()) for use, weight in weights.items() if weight}
    for load in LOADS:
        used |= allocate(sum(market.meters.get((ba, load, interval), 0) for ba in "AB"), at(bases, [load]))
    return used


def tor_quantities(market, interval):
    used, factors, quantities = post_day_ahead(market, interval), {}, defaultdict(Fraction)
    for contract, entitlement in market.entitlements.items():
        sides = {
            is_source: sum(
                v for (_, r, right), v in used.items() if contract in LEGS[right] and (r in SOURCES) == is_source
            )
            for is_source in (True, False)
        }
        balance = min(*sides.values(), Fraction(entitlement, 12))
        for is_source, side in sides.items():
            factors[contract, is_source] = balance / side if balance >= Fraction(1, 10_000) else 0
    for (ba, resource, right), mwh in used.items():
        if end_type(resource, right) == "TOR":
            factor = min(factors[leg, resource in SOURCES] for leg in LEGS[right])
            quantities[ba, resource] += mwh * factor * market.eligible[ba, resource, right]
    return quantities


def settle(market):
    """The billed and the exempted MWh of each coordinator's resources."""
    billed, exempted = defaultdict(Fraction), defaultdict(Fraction)
    for interval in INTERVALS:
        flows = defaultdict(Fraction, {key[:2]: mwh for key, mwh in market.meters.items() if key[2] == interval})
        for use, mw in market.tags.items():
            flows[use[:2]] += Fraction(mw, 12)
        tor = tor_quantities(market, interval)
        for key, flow in flows.items():
            billed[key] += abs(flow - tor[key])
            exempted[key] += min(flow, tor[key])
    return billed, exempted


def _table(fixed, columns, rows):
    return "\n".join([fixed, columns, *(" ".join(map(str, row)) for row in rows)])


def _signed(resource, value):
    return value if resource in SOURCES else -value


def as_tables(market):
    """Tags of zero that carry a contract have no indicator row."""

    def rights(uses, fixed, sign=_signed):
        rows = [
            (
                ba,
                r,
                TYPES[r],
                *((right, CONTRACTS[right], "-") if right in CONTRACTS else ("-", "-", right)),
                sign(r, v),
            )
            for (ba, r, right), v in uses.items()
        ]
        return _table(fixed, "ba resource type crn crn_type chain value", rows)

    def by_interval(values, resources, fixed):
        rows = [(ba, r, TYPES[r], i, _signed(r, v)) for (ba, r, i), v in values.items() if r in resources]
        return _table(fixed, "ba resource type interval value", rows)

    def tag_rows(value):
        return [
            (ba, r, TYPES[r], right or "-", CONTRACTS.get(right, "-"), value(r, mw))
            for (ba, r, right), mw in market.tags.items()
            if value is _signed or mw or not right
        ]

    tie, tag_columns = "area=CISO energy=FIRM hour=1 interval=*", "ba resource type crn crn_type value"
    entitlements = _table(
        "hour=1", "crn crn_type value", [(n, CONTRACTS[n], v) for n, v in market.entitlements.items()]
    )
    cleared = [(ba, r, TYPES[r], _signed(r, v)) for (ba, r), v in market.cleared.items()]
    flags = [(ba, r, TYPES[r], right, v) for (ba, r, right), v in market.eligible.items()]
    tables = {
        "SIBRDAContractSelfSchedule": rights(market.day_ahead_bids, "hour=1"),
        "SIBRRTContractSelfSchedule": rights(market.real_time_bids, "hour=1"),
        "ResourceContractSchedulingLimit": rights(market.limits, "", lambda _, mw: mw),
        "DAResourceScheduleQuantity": _table("hour=1", "ba resource type value", cleared),
        "RTResourceContractAwardQuantity": by_interval(market.awards, SOURCES, "hour=1"),
        t.GENERATION: by_interval(market.meters, SOURCES, "area=CISO hour=1"),
        t.DEMAND: by_interval(market.meters, LOADS, "area=CISO hour=1"),
        t.TAG: _table(tie, tag_columns, tag_rows(_signed)),
        t.INDICATOR: _table(f"{tie} component=INTERTIE", tag_columns, tag_rows(lambda *_: 1)),
        t.EXEMPT: _table("", "ba resource type crn value", flags),
    }
    return {name: table for name, table in tables.items() if table.count("\n") > 1} | {
        t.DA_ENTITLEMENT: entitlements,
        "ETCCContractEntitlement": entitlements,
        t.LEGS: "chain=C\ncrn crn_type value\nT1 TOR 1\nE ETC 2",
        t.RATE: "0.25",
    }
