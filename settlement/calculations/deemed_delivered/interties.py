"""The energy of CISO's interties, and of every resource of an EIM area: a twelfth of the tag."""

from settlement.calculations.codes import CISO
from settlement.calculations.deemed_delivered.inputs import COMPONENT, LOSS, define, indicator, tag
from settlement.declare import FLAG, MW, MWH

tag_energy = tag / 12
all_tags = define(
    "DispatchIntervalAllCheckedOutInterchangeQuantity",
    tag.sum_over(*LOSS),
    unit=MW,
    section="1.1.14.6",
    description="A schedule's tagged flow summed over its loss attributes, with imports positive.",
)
eim_indicator = define(
    "BA5MResAllEIMIndicator",
    indicator.where_not(bal_authority_area=CISO),
    unit=FLAG,
    section="1.1.14.5",
    description="1 for an interchange that belongs to an area other than CISO.",
)
intertie_indicator = define(
    "BA5MResCISOIntertieIndicator",
    indicator.where(entity_component_type="INTERTIE", bal_authority_area=CISO),
    unit=FLAG,
    section="1.1.14.4",
    description="1 for a CISO interchange whose entity component type is INTERTIE.",
)
normalized = define(
    "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeNormalizedQuantity",
    all_tags * (intertie_indicator + eim_indicator).nonzero(),
    unit=MW,
    section="1.1.14.3",
    description="The tagged flow of a CISO intertie or an EIM resource, by entity component, with imports positive.",
)
summation = define(
    "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeSummationQuantity",
    normalized.sum_over(*COMPONENT),
    unit=MW,
    section="1.1.14.2",
    description="The tagged flow of a CISO intertie or an EIM resource over all entity components, with imports "
    "positive.",
)
intertie_energy = define(
    "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeFinalQuantity",
    tag_energy.only_if(summation.exists()),
    unit=MWH,
    section="1.1.14.1",
    description="The five-minute energy of a CISO intertie or an EIM resource, a twelfth of its tag, with imports "
    "positive.",
)
