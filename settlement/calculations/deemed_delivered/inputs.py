"""The guide's version, and what it reads: tags, pseudo generators' meters, indicators and telemetry."""

from datetime import date

from settlement.calculations.shared_inputs import REQUIRED_OF_FLOWS
from settlement.declare import (
    COMPONENT_SUBTYPE,
    COMPONENT_TYPE,
    FIVE_MINUTE,
    FLAG,
    MW,
    MWH,
    RESOURCE,
    Calculation,
    Determinant,
    subscripts,
)

calculation = Calculation(
    "deemed_delivered_energy",
    "System Resource Deemed Delivered Energy",
    version="5.3",
    applies_from=date(2009, 4, 1),
    version_from=date(2019, 5, 1),
)
define = calculation.define

SCHEDULE = subscripts("BrtEuT'I'Q'M'AA'R'pPW'Qd'Nz'OVvHn'L'")
LOSS = subscripts("qq'")
COMPONENT = (COMPONENT_TYPE, COMPONENT_SUBTYPE)


def _its(name: str, attributes: tuple[str, ...], unit: str, description: str) -> Determinant:
    return calculation.input(
        name, attributes, FIVE_MINUTE, unit=unit, feed="its", required=REQUIRED_OF_FLOWS, description=description
    )


tag = _its(
    "DispatchIntervalCheckedOutInterchangeQuantity",
    SCHEDULE + LOSS,
    MW,
    description="The final tagged flow of an interchange schedule: imports are positive, exports negative.",
)
shadow_tag = _its(
    "DispatchIntervalCheckedOutInterchangeShadowQuantity",
    SCHEDULE + LOSS,
    MW,
    description="Tagged flow whose losses an operating agreement puts on another intertie, with imports positive.",
)
pseudo_meter = _its(
    "DispatchIntervalCheckedOutDynamicInterchangeQuantity",
    SCHEDULE + LOSS,
    MWH,
    description="A pseudo generator's five-minute meter reading: imports are positive, exports negative.",
)
shadow_meter = _its(
    "DispatchIntervalCheckedOutDynamicInterchangeShadowQuantity",
    SCHEDULE + LOSS,
    MWH,
    description="Dynamic energy whose losses an operating agreement puts on another intertie, with imports positive.",
)
indicator = _its(
    "BA5MResCheckedOutInterchangeEntityCompShadowIndicator",
    SCHEDULE + COMPONENT,
    FLAG,
    description="1 for each interval of a tagged or metered interchange, to give it its entity component type and "
    "subtype.",
)
telemetry = calculation.input(
    "BA5mResourceRegularTieGenPISOATelemetryQty",
    [RESOURCE],
    FIVE_MINUTE,
    unit=MWH,
    feed="its",
    reportable=False,
    description="A regular tie generator's five-minute output by telemetry, which shapes its tag within the hour.",
)
