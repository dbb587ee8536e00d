"""A made-up market: its coordinators, generators, loads and interchange schedules, and what each did in a day."""

from dataclasses import astuple, dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from settlement.formula.trade_day import TradeDay
from settlement.sample.writer import ExtractWriter

Profile = NDArray[np.float64]

_FIRST_TELEMETRY = date(2019, 4, 1)
_FIRST_EIM = date(2014, 10, 1)


@dataclass(frozen=True)
class Size:
    coordinators: int
    generators: int
    loads: int
    interties: int
    dynamic: int
    contracts: int
    areas: int

    def times(self, scale: int) -> "Size":
        return Size(*(count * scale for count in astuple(self)))


SIZES = {"small": Size(5, 12, 8, 20, 5, 6, 2), "market": Size(250, 2500, 500, 1400, 100, 150, 22)}


@dataclass
class Resource:
    key: dict[str, str]
    # Five-minute MWh, with supply positive.
    energy: Profile

    @property
    def hourly_energy(self) -> Profile:
        return np.asarray(self.energy.reshape(-1, 12).sum(axis=1))

    @property
    def identity(self) -> dict[str, str]:
        return {name: self.key[name] for name in ("ba_id", "resource_id", "resource_type")}


class Market:
    """Floats here only invent the numbers. Each is written with a fixed number of places, and read back exactly."""

    def __init__(self, day: TradeDay, size: Size, seed: int) -> None:
        self.day, self.size = day, size
        self.random = np.random.default_rng([seed, day.date.toordinal()])
        self._clock = np.arange(day.hours * 12) / 12
        self.coordinators = [f"{700 + number:04}" for number in range(size.coordinators)]
        self.areas = [f"EIM{number:02}" for number in range(size.areas)] if day.date >= _FIRST_EIM else []
        self.generators = [self._generator(number) for number in range(size.generators)]
        self.loads = [self._load(number) for number in range(size.loads)]
        self.interties = [self._intertie(number) for number in range(size.interties)]
        self.dynamic = [self._tie_generator(number) for number in range(size.dynamic)]

    def noise(self, spread: float, slots: int | None = None) -> Profile:
        return np.asarray(self.random.normal(1, spread, slots or len(self._clock)).clip(min=0.05))

    def _identity(self, prefix: str, number: int, resource_type: str) -> dict[str, str]:
        return {
            "ba_id": self.coordinators[(number + len(prefix)) % len(self.coordinators)],
            "resource_id": f"SYN_{prefix}_{number:04}",
            "resource_type": resource_type,
            "entity_type": "UDC",
            "bal_authority_area": "CISO",
        }

    def _generator(self, number: int) -> Resource:
        evening = np.exp(-(((self._clock - 19) / 3) ** 2))
        if number % 4 == 3:
            shape = np.maximum(0, np.sin((self._clock - 6) / 13 * np.pi)) * (self._clock < 20)
        elif number % 4 == 2:
            shape = np.clip(0.45 + np.cumsum(self.random.normal(0, 0.015, len(self._clock))), 0.03, 1)
        else:
            shape = 0.55 + 0.4 * evening
        key = self._identity("GEN", number, "GEN") | {"udc_id": f"UDC_{number % 3}", "entity_component_type": "GEN"}
        return Resource(key, self.random.uniform(20, 300) / 12 * shape * self.noise(0.02))

    def _load(self, number: int) -> Resource:
        key = self._identity("LOAD", number, "PUMP" if number % 8 == 7 else "LOAD") | {
            "udc_id": f"UDC_{number % 3}",
            "apnode_id": f"DLAP_{number % 3}-APND",
            "entity_component_type": "LOAD",
            "entity_component_subtype": "NPL",
        }
        shape = 0.7 + 0.3 * np.sin((self._clock - 11.5) / 12 * np.pi)
        return Resource(key, -self.random.uniform(150, 700) / 12 * shape * self.noise(0.01))

    def _hourly_tag(self) -> Profile:
        megawatts = np.ceil(self.random.uniform(25, 300) * self.noise(0.2, self.day.hours))
        return np.asarray(np.repeat(megawatts, 12) / 12)

    def _intertie(self, number: int) -> Resource:
        is_export = number % 2
        key = self._identity("TIE", number, "ETIE" if is_export else "ITIE") | {
            "energy_type": ("FIRM", "FIRM", "NFRM", "WHEEL", "FIRM")[number % 5],
            "pnode_id": f"SP_{number % 40:02}_N001",
            "intertie_id": f"ITC_{number % 40:02}",
        }
        if self.areas and number >= self.size.interties * 0.85:
            key["bal_authority_area"] = self.areas[number % len(self.areas)]
        energy = self._hourly_tag()
        if number % 3 == 0:
            # Curtailed from part of the way through an hour.
            start = int(self.random.integers(len(energy) - 20))
            energy[start : start + 20] = np.floor(energy[start : start + 20] * 6) / 12
        return Resource(key, -energy if is_export else energy)

    def _tie_generator(self, number: int) -> Resource:
        """Of every five, one provides ancillary services and one is a pseudo generator."""
        key = self._identity("DYNAMIC", number, "ITIE") | {"energy_type": "DYN", "intertie_id": f"ITC_{number % 40:02}"}
        if number % 5 == 3:
            key |= {"energy_type": "FIRM", "resource_subtype": "HYD"}
        return Resource(key, self._hourly_tag())

    def write(self, writer: ExtractWriter) -> None:
        def energy(path: str, resources: list[Resource], factor: float | Profile, places: int, **labels: str) -> None:
            writer.intervals(
                path, [each.key | labels for each in resources], [each.energy * factor for each in resources], places
            )

        pseudo = self.dynamic[4::5]
        tagged = self.interties + [each for number, each in enumerate(self.dynamic) if number % 5 != 4]
        shadow = {"loss_intertie_id": "ITC_LOSS", "flow_type": "Shadow"}
        energy("meter/MeteredGenerationQuantity", self.generators, 1, 5)
        energy("meter/BAResEntitySettlementIntervalMeteredCAISODemandQuantity", self.loads, 1, 5)
        energy("its/DispatchIntervalCheckedOutInterchangeQuantity", tagged, 12, 1)
        energy("its/DispatchIntervalCheckedOutDynamicInterchangeQuantity", pseudo, self.noise(0.03), 4)
        energy("its/DispatchIntervalCheckedOutInterchangeShadowQuantity", self.interties[::50], 0.36, 3, **shadow)
        energy("its/DispatchIntervalCheckedOutDynamicInterchangeShadowQuantity", pseudo[::5], 0.03, 4, **shadow)
        indicators = [
            each.key | {"entity_component_type": kind, "entity_component_subtype": "STD"}
            for kind, resources in (("INTERTIE", self.interties), ("TG", self.dynamic))
            for each in resources
        ]
        ones = np.ones((len(indicators), len(self._clock)))
        writer.intervals("its/BA5MResCheckedOutInterchangeEntityCompShadowIndicator", indicators, ones, 0)
        if self.day.date >= _FIRST_TELEMETRY:
            regular = [each for number, each in enumerate(self.dynamic) if number % 5 < 3]
            telemetry = np.array([each.energy * self.noise(0.06) for each in regular])
            # A reading of zero, which the guide converts.
            telemetry[2, 150] = 0
            keys = [{"resource_id": each.key["resource_id"]} for each in regular]
            writer.intervals("its/BA5mResourceRegularTieGenPISOATelemetryQty", keys, telemetry, 4)
