"""Made-up transmission contracts and chains, as raw SIBR bids or as the schedules that the guide takes."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from settlement.sample.market import Market, Profile, Resource
from settlement.sample.writer import ExtractWriter

_TYPES = ("TOR", "ETC", "TOR", "ETC", "TOR", "CVR")
_SERVICES = ("DASpin", "DANonSpin", "DARegUp", "DARegDown", "RTSpin", "RTNonSpin", "RTRegUp", "RTRegDown")


@dataclass
class ContractUse:
    """One resource's use of a single contract or of a chain."""

    resource: Resource
    legs: list[dict[str, str]]
    chain_id: str
    day_ahead: Profile
    real_time: Profile | None

    @property
    def node(self) -> dict[str, str]:
        return self.resource.identity | {"pnode_id": f"{self.resource.key['resource_id']}_N001"}

    @property
    def right(self) -> dict[str, str]:
        return {"chain_id": self.chain_id} if self.chain_id else self.legs[0]


class Contracts:
    """Each contract runs from a generator and an import to a load and an export. Chains link pairs of them."""

    def __init__(self, market: Market) -> None:
        self._market = market
        count = market.size.contracts
        self._contracts = [{"contract_id": f"SYN_CRN_{n:03}", "contract_type": _TYPES[n % 6]} for n in range(count)]
        self._chains: dict[str, list[dict[str, str]]] = {}
        self._uses: list[ContractUse] = []
        for number, contract in enumerate(self._contracts):
            generator, load = market.generators[number], market.loads[number]
            importer, exporter = market.interties[2 * number : 2 * number + 2]
            load.key |= contract
            exporter.key |= contract
            for resource, share in ((generator, 0.5), (importer, 0.6), (load, 0.15), (exporter, 0.5)):
                self._use(resource, [contract], "", share)
            if number % 6 == 3:
                # Resources that another contract uses too, so that priorities decide between them.
                for shared in (
                    market.generators[number - 1],
                    market.interties[2 * number - 2],
                    market.loads[number - 2],
                ):
                    self._use(shared, [contract], "", 0.1)
            if number % 6 in (0, 2) and number + 1 < count:
                chain_id = f"SYN_CHAIN_{number:03}"
                legs = self._chains[chain_id] = self._contracts[number : number + 2]
                self._use(generator, legs, chain_id, 0.2)
                self._use(market.loads[number + 1], legs, chain_id, 0.06)

    def _use(self, resource: Resource, legs: list[dict[str, str]], chain_id: str, share: float) -> None:
        day_ahead = resource.hourly_energy * share * self._market.noise(0.1, self._market.day.hours)
        real_time = None if legs[0]["contract_type"] == "CVR" else resource.energy * share
        self._uses.append(ContractUse(resource, legs, chain_id, day_ahead, real_time))

    def write(self, writer: ExtractWriter, raw: bool) -> None:
        entitlements = self._entitlements()
        writer.intervals("sibr/DAContractMaxEntitlement", self._contracts, entitlements, 0)
        if raw:
            writer.intervals("sibr/ETCCContractEntitlement", self._contracts, entitlements, 0)
            self._write_bids(writer)
        else:
            writer.intervals("sibr/ContractMaxEntitlement", self._contracts, entitlements, 0)
            self._write_schedules(writer)
        self._write_standing(writer)
        importers = [use for use in self._uses if use.resource.key["resource_type"] == "ITIE"]
        keys = [use.resource.identity | use.right | {"entity_component_type": "INTERTIE"} for use in importers]
        for service in _SERVICES:
            low = -4 if service.startswith("RT") else 0
            megawatts = self._market.random.uniform(low, 12, (len(keys), self._market.day.hours))
            writer.intervals(f"ancillary/{service}ImportQSP", keys, megawatts, 2)

    def _entitlements(self) -> list[Profile]:
        """Every other contract's binds."""
        by_contract = defaultdict(list)
        for use in self._uses:
            for leg in use.legs:
                by_contract[leg["contract_id"]].append(use.day_ahead)
        entitlements = []
        for number, contract in enumerate(self._contracts):
            schedules = by_contract[contract["contract_id"]]
            sources = sum(each for each in schedules if each.sum() > 0)
            sinks = sum(-each for each in schedules if each.sum() < 0)
            entitlements.append(np.ceil(np.minimum(sources, sinks) * (1.4 if number % 2 else 0.85)))
        return entitlements

    def _write_schedules(self, writer: ExtractWriter) -> None:
        for field, schedule, shares in (
            ("day_ahead", "AcceptedDAContractSS", "BAHourlyResourceDAEnergyCRNSchedulePercentage"),
            (
                "real_time",
                "BASettlementIntervalResourcePostDAContractScheduleQuantity",
                "BASettlementIntervalResourcePostDAEnergyCRNSchedulePercentage",
            ),
        ):
            by_leg: dict[tuple[tuple[str, str], ...], dict[str, Profile]] = defaultdict(dict)
            for use in self._uses:
                if (energy := getattr(use, field)) is not None:
                    for leg in use.legs:
                        by_leg[tuple((use.node | leg).items())][use.chain_id] = energy
            totals = {key: np.sum(list(parts.values()), axis=0) for key, parts in by_leg.items()}
            writer.intervals(f"sibr/{schedule}", [dict(key) for key in totals], list(totals.values()), 6)
            listed = [(key, chain_id, part) for key, parts in by_leg.items() for chain_id, part in parts.items()]
            with np.errstate(invalid="ignore"):
                fractions = [part / totals[key] for key, _, part in listed]
            writer.intervals(
                f"sibr/{shares}", [dict(key) | {"chain_id": chain} for key, chain, _ in listed], fractions, 6
            )

    def _write_bids(self, writer: ExtractWriter) -> None:
        def of_type(*types: str) -> list[ContractUse]:
            return [
                use for use in self._uses if use.real_time is not None and use.resource.key["resource_type"] in types
            ]

        def write(name: str, rows: list[tuple[dict[str, str], Profile]], places: int) -> None:
            writer.intervals(f"sibr/{name}", [key for key, _ in rows], [values for _, values in rows], places)

        market, hours = self._market, self._market.day.hours
        resources = list({id(use.resource): use.resource for use in self._uses}.values())
        generators = [each for each in resources if each.key["resource_type"] == "GEN"]
        write("SIBRDAContractSelfSchedule", [(use.node | use.right, use.day_ahead) for use in self._uses], 2)
        # In some hours the market schedules less than was bid, so that priorities matter.
        cleared = [(each.identity, each.hourly_energy * market.random.uniform(0.45, 1.1, hours)) for each in resources]
        write("DAResourceScheduleQuantity", cleared, 2)
        write("DARMRScheduleQuantity", [(each.identity, each.hourly_energy * 0.1) for each in generators[::3]], 2)
        bids = [(use.node | use.right, use.day_ahead * market.noise(0.1, hours)) for use in of_type("GEN", "ITIE")]
        write("SIBRRTContractSelfSchedule", bids, 2)
        write("RTResourceContractAwardQuantity", [(each.identity, each.energy * 0.6) for each in generators], 5)
        dispatched = of_type("GEN")[0]
        one_hour = np.where(np.arange(hours * 12) // 12 == 17, dispatched.resource.energy * 0.8, np.nan)
        write("RTContractExceptionalDispatchQuantity", [(dispatched.resource.identity | dispatched.right, one_hour)], 5)
        limits = [
            (use.resource.identity | use.right, int(abs(use.day_ahead).max()) + 5) for use in of_type("GEN", "LOAD")
        ]
        writer.daily("standing/ResourceContractSchedulingLimit", limits)
        writer.daily("standing/ContractEntitlementTagUpdateFlag", [(self._contracts[0], 1)])
        priorities = [
            ({"resource_id": use.resource.key["resource_id"]} | use.right, 2)
            for use in of_type("LOAD")
            if not use.chain_id and use.right["contract_id"] != use.resource.key["contract_id"]
        ]
        writer.daily("standing/ContractSchedulingPriority", priorities)

    def _write_standing(self, writer: ExtractWriter) -> None:
        exempt = [
            (use.resource.identity | {"contract_id": use.chain_id or use.legs[0]["contract_id"]}, 1)
            for use in self._uses
        ]
        nodes = {tuple((use.node | leg).items()) for use in self._uses for leg in use.legs}
        legs = [
            (leg | {"chain_id": chain}, n) for chain, listed in self._chains.items() for n, leg in enumerate(listed, 1)
        ]
        writer.daily("standing/BADailyResourceCRNExemptionEligibilityFlag", exempt)
        writer.daily("standing/DailyContractFinancialMap", [(dict(key), 1) for key in sorted(nodes)])
        writer.daily("standing/ContractChainLegSequence", legs)
        writer.daily("standing/ContractDailyTORLossCreditInclusionFlag", [(each, 1) for each in self._contracts[::6]])
