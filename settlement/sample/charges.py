"""Illustrative rates, and the other inputs of whichever charge codes apply on the date."""

from datetime import date

from settlement.sample.market import Market
from settlement.sample.writer import ExtractWriter

FIRST_SYSTEM_OPERATIONS = date(2012, 1, 1)
_LOSSES = (
    "BAAFMMNodalMarginalLossAmount",
    "BAARTDNodalMarginalLossAmount",
    "BAARTDLAPUIEMarginalLossAmount",
    "EIMBAARTMUFEMarginalLossAmount",
    "EIMSettlementIntervalRTDETSRLossAmount",
    "EIMSettlementIntervalFMMETSRLossAmount",
)


def write_scheduled_exports(writer: ExtractWriter, market: Market) -> None:
    """CT 4503's own input, in which exports are positive."""
    keys = [
        {"ba_id": tie.key["ba_id"], "energy_type": tie.key["energy_type"], "location_type": "C", "zone_id": "SYN_ZONE"}
        | {"location_id": tie.key["intertie_id"], "interchange_id": tie.key["resource_id"]}
        for tie in market.interties
    ]
    hourly = [-tie.hourly_energy for tie in market.interties]
    writer.intervals("its/DeemedDeliveredRealTimeScheduledEnergyQuantity", keys, hourly, 3)


def write_system_operations_rate(writer: ExtractWriter, folder: str = "") -> None:
    period = {"effective_start": str(FIRST_SYSTEM_OPERATIONS), "effective_end": ""}
    writer.daily(f"{folder}CAISOGMCSystemOperationsChargeRate", [({}, "0.2750")], **period)


def write_charge_inputs(writer: ExtractWriter, market: Market) -> None:
    coordinators = [{"ba_id": ba_id} for ba_id in market.coordinators]
    if market.day.date < FIRST_SYSTEM_OPERATIONS:
        period = {"effective_start": "1998-04-01", "effective_end": "2011-12-31"}
        writer.daily("standing/GMCCoreReliabilityServicesExportRate", [({}, "0.4500")], **period)
        writer.daily("standing/CoreReliabilityServicesExportBAExceptionFlag", [(coordinators[-1], 1)])
        return
    write_system_operations_rate(writer, "standing/")
    writer.daily("standing/GMCSystemOperationsExclusionFlag", [(coordinators[-1], 1)])
    writer.daily(
        "standing/BAResourceGrandfatheringProvisionQty", [(each.identity, 400) for each in market.generators[8::40]]
    )
    adjustments = [
        (coordinators[0] | {"ptb_id": f"SYN_PTB_{market.day.date:%Y%m%d}_1"}, "-125.50"),
        (coordinators[-1] | {"ptb_id": f"SYN_PTB_{market.day.date:%Y%m%d}_2"}, "42.00"),
    ]
    writer.daily(
        "adjustments/PTBChargeAdjustmentGMCSystemOperationsSettlementAmount",
        adjustments,
        trade_date=str(market.day.date),
    )
    if market.areas:
        areas = [{"bal_authority_area": area} for area in market.areas]
        for name in _LOSSES:
            spread = 4 if "ETSR" in name else 40
            dollars = market.random.normal(-1, spread, (len(areas), market.day.hours * 12))
            writer.intervals(f"eim/{name}", areas, dollars, 5)
        entities = [(ba | area, 1) for ba, area in zip(coordinators[1:], areas, strict=False)]
        writer.daily("standing/EIMEntitySCFlag", entities)
        writer.daily("standing/EIMETSRLossInclusionFlag", [({}, 1)], effective_start="2014-10-01", effective_end="")
