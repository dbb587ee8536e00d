"""The flows of every kind of interchange, and the energy that is deemed delivered."""

from settlement.calculations.codes import CISO
from settlement.calculations.deemed_delivered.inputs import (
    LOSS,
    calculation,
    define,
    indicator,
    pseudo_meter,
    shadow_meter,
    shadow_tag,
    tag,
)
from settlement.calculations.deemed_delivered.interties import intertie_energy
from settlement.calculations.deemed_delivered.tie_generators import ancillary_energy, logical_meter
from settlement.calculations.shared_inputs import REQUIRED_OF_FLOWS
from settlement.declare import BA, HOURLY, MWH, RESOURCE, RESOURCE_TYPE, TEN_MINUTE

shadow_flow = define(
    "SettlementIntervalInterchangeShadowFlowQuantity",
    shadow_tag / 12 + shadow_meter,
    unit=MWH,
    section="1.1.10",
    description="Five-minute energy whose losses fall on another intertie, imports positive, which is not deemed "
    "delivered.",
)
dynamic_energy = logical_meter + ancillary_energy + pseudo_meter
flow = define(
    "SettlementIntervalInterchangeFlowQuantity",
    dynamic_energy + intertie_energy,
    unit=MWH,
    section="1.1.8",
    description="The five-minute energy of any kind of interchange, with its loss attributes and with imports "
    "positive.",
)
define(
    "SettlementIntervalInterchangeFlowQuantityFiltered",
    abs(flow.where(bal_authority_area=CISO)).sum_to(BA, RESOURCE, RESOURCE_TYPE),
    unit=MWH,
    section="1.1.9",
    description="A CISO resource's gross interchange, in which imports and exports both count as positive.",
)
intertie_flow = define(
    "BAResSettlementIntervalInterchangeFlowQuantity",
    intertie_energy.sum_over(*LOSS),
    unit=MWH,
    section="1.1.7",
    description="The energy of a CISO intertie or an EIM resource summed over its loss attributes, with imports "
    "positive.",
)
intertie_map = define(
    "BASettlementIntervalResInterchangeMapQuantity",
    intertie_flow * indicator,
    unit=MWH,
    section="1.1.6",
    description="The energy of a CISO intertie or an EIM resource labelled with its entity component, with imports "
    "positive.",
)
dynamic_flow = define(
    "BAResSettlementIntervalDynamicInterchangeFlowQuantity",
    dynamic_energy.sum_over(*LOSS),
    unit=MWH,
    section="1.1.5",
    description="A tie or pseudo generator's energy summed over its loss attributes, with imports positive.",
)
dynamic_map = define(
    "BASettlementIntervalResDynamicInterchangeMapQuantity",
    dynamic_flow * indicator,
    unit=MWH,
    section="1.1.4",
    description="A tie or pseudo generator's energy labelled with its entity component, with imports positive.",
)
deemed_delivered = define(
    "SettlementIntervalDeemedDeliveredInterchangeEnergyQuantity",
    intertie_map + dynamic_map,
    unit=MWH,
    section="1.1.3",
    suppliable=True,
    feed="its",
    required=REQUIRED_OF_FLOWS,
    description="The five-minute energy that an interchange is taken to have delivered: imports are positive, exports "
    "negative.",
)
ten_minute_energy = define(
    "BA10mResDeemedDeliveredInterchangeEnergyQuantity",
    deemed_delivered.sum_over(grain=TEN_MINUTE),
    unit=MWH,
    section="1.1.2",
    description="Deemed delivered energy for ten minutes: imports are positive, exports negative.",
)
hourly_energy = define(
    "BAHourlyInterchangeDeemedDeliveredEnergyQuantity",
    ten_minute_energy.sum_over(grain=HOURLY),
    unit=MWH,
    section="1.1.1",
    description="Deemed delivered energy for the hour: imports are positive, exports negative.",
)

calculation.works_on(tag, shadow_tag, pseudo_meter, shadow_meter, deemed_delivered)
