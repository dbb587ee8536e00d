"""How much self-provided upward ancillary service fits in the capacity that a contract's energy leaves."""

from settlement.calculations.codes import BY_CONTRACT, REAL_TIME_RIGHTS
from settlement.calculations.contract_schedules.post_day_ahead import entitlement
from settlement.calculations.etc_tor_cvr import calculation
from settlement.calculations.etc_tor_cvr.quantities import define, post_capacity
from settlement.declare import FACTOR, HOURLY, MW, Determinant, Expression, maximum, minimum, subscripts, when

_SERVICES = {
    "Spin": "spinning reserve",
    "NonSpin": "non-spinning reserve",
    "RegUp": "regulation up",
    "RegDown": "regulation down",
}


def _in_words(service: str) -> str:
    market, product = service[:2], _SERVICES[service[2:]]
    return f"day-ahead {product}" if market == "DA" else f"real-time increment of {product}"


def _qsp(service: str) -> Determinant:
    qsp = calculation.input(
        f"{service}ImportQSP",
        subscripts("BrtF'S'Nz'"),
        HOURLY,
        unit=MW,
        description=f"The {_in_words(service)} that an import self-provides under a contract.",
    )
    calculation.works_on(qsp)
    return qsp


def _counted(service: str, quantity: Expression) -> Expression:
    """Real-time quantities are increments, and only positive ones count."""
    return maximum(0, quantity) if service.startswith("RT") else quantity


upward = {service: _qsp(service) for service in ("DASpin", "DANonSpin", "DARegUp", "RTSpin", "RTNonSpin", "RTRegUp")}
counted = {service: _counted(service, qsp) for service, qsp in upward.items()}

energy_usage = define(
    "HourlyEnergyBalancedContractUsage",
    post_capacity.sum_over(grain=HOURLY),
    description="How much of a contract's entitlement for the hour its final balanced energy takes up.",
)
regulation_down = define(
    "HourlyTotalRegDownQSPContractUsage",
    (_qsp("DARegDown") + maximum(0, _qsp("RTRegDown"))).sum_to(*BY_CONTRACT),
    MW,
    description="The regulation down self-provided under a contract, day-ahead plus real-time increases, which frees "
    "capacity.",
)
available = define(
    "AvailableContractCapacityforUpwardAS",
    maximum(0, entitlement - energy_usage + regulation_down).where(contract_type=REAL_TIME_RIGHTS),
    MW,
    description="A TOR's or ETC's entitlement less its energy, plus its regulation down, and never below zero.",
)
first, *others = counted.values()
total_upward = define(
    "TotalContractPositiveUpwardASQSP",
    sum(others, first).sum_to(*BY_CONTRACT).where(contract_type=REAL_TIME_RIGHTS),
    MW,
    description="All reserves and regulation up self-provided under a TOR or ETC, day-ahead plus real-time increases.",
)
rebate_factor = define(
    "UpwardASQSPContractCongestionRebateFactor",
    when(total_upward.equals(0), 0, minimum(1, available / total_upward)),
    FACTOR,
    description="The share, at most 1, of a contract's self-provided upward services that fits in its spare capacity.",
)

for service, qsp in upward.items():
    eligible = define(
        f"{service}ContractEligibleQty",
        counted[service] * rebate_factor,
        MW,
        description=f"The self-provided {_in_words(service)} that its contract shields from congestion charges.",
    )
    define(
        f"{service}NonContractEligibleQSP",
        _counted(service, qsp - eligible).sum_over(*BY_CONTRACT),
        MW,
        description=f"The self-provided {_in_words(service)} that no contract shields from congestion charges.",
    )

calculation.warn(
    "qsp_without_entitlement",
    total_upward.nonzero().unless(entitlement.exists()),
    f"Upward ancillary service is self-provided in a contract hour that has no row in {entitlement.name}, so the "
    "entitlement counts as zero.",
    remedy="Add the contract's entitlement for the hour.",
)
