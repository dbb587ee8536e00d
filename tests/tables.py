"""Small extracts, written so that an analyst can read them.

A table's columns are separated by spaces. `-` is a blank cell. Under `interval`, `*` stands for all twelve; under
`hour`, for all 24. A first line such as `ba=A area=CISO` gives columns that are the same on every row.
"""

import csv
import io
import itertools

DAY = "2025-07-15"

TAG = "DispatchIntervalCheckedOutInterchangeQuantity"
PSEUDO = "DispatchIntervalCheckedOutDynamicInterchangeQuantity"
INDICATOR = "BA5MResCheckedOutInterchangeEntityCompShadowIndicator"
TELEMETRY = "BA5mResourceRegularTieGenPISOATelemetryQty"
DEEMED = "SettlementIntervalDeemedDeliveredInterchangeEnergyQuantity"
GENERATION = "MeteredGenerationQuantity"
DEMAND = "BAResEntitySettlementIntervalMeteredCAISODemandQuantity"
RATE = "CAISOGMCSystemOperationsChargeRate"
PTB = "PTBChargeAdjustmentGMCSystemOperationsSettlementAmount"
AMOUNT = "BADaySystemOperationsAmount"
DA_SCHEDULE = "AcceptedDAContractSS"
DA_SHARES = "BAHourlyResourceDAEnergyCRNSchedulePercentage"
DA_ENTITLEMENT = "DAContractMaxEntitlement"
POST_SCHEDULE = "BASettlementIntervalResourcePostDAContractScheduleQuantity"
POST_SHARES = "BASettlementIntervalResourcePostDAEnergyCRNSchedulePercentage"
ENTITLEMENT = "ContractMaxEntitlement"
LEGS = "ContractChainLegSequence"
EXEMPT = "BADailyResourceCRNExemptionEligibilityFlag"
EXPORTS = "DeemedDeliveredRealTimeScheduledEnergyQuantity"
EXPORT_RATE = "GMCCoreReliabilityServicesExportRate"

SHORT_NAMES = {
    "ba": "ba_id",
    "resource": "resource_id",
    "type": "resource_type",
    "area": "bal_authority_area",
    "energy": "energy_type",
    "component": "entity_component_type",
    "crn": "contract_id",
    "crn_type": "contract_type",
    "chain": "chain_id",
    "location": "location_id",
    "interchange": "interchange_id",
    "hour": "trade_hour",
    "interval": "trade_interval",
    "start": "effective_start",
    "end": "effective_end",
}
_EVERY = {"hour": range(1, 25), "interval": range(1, 13)}


def as_csv(table):
    lines = [line.split() for line in str(table).strip().splitlines() if line.strip()]
    fixed = dict(cell.split("=", 1) for cell in lines.pop(0)) if "=" in lines[0][0] else {}
    if len(lines) == 1 and len(lines[0]) == 1 and lines != [["value"]]:
        lines.insert(0, ["value"])
    header, rows = [*fixed, *(lines[0] if lines else [])], lines[1:] if lines else [[]]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(SHORT_NAMES.get(name, name) for name in header)
    for row in rows:
        cells = zip(header, [*fixed.values(), *row], strict=True)
        writer.writerows(
            itertools.product(*(_EVERY[name] if cell == "*" else ["" if cell == "-" else cell] for name, cell in cells))
        )
    return text.getvalue()


def write_extracts(folder, tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(as_csv(table))
    return folder


def metered_day(rate="0.5", **mwh_by_coordinator):
    """Each coordinator has one generator, with its whole day's energy in the first interval, on consecutive lines."""
    rows = "\n".join(f"{ba} G_{ba} {mwh}" for ba, mwh in (mwh_by_coordinator or {"A": 100}).items())
    return {GENERATION: f"type=GEN area=CISO hour=1 interval=1\nba resource value\n{rows}", RATE: rate}


def meters(part="", day=DAY, **mwh_by_resource):
    """A dated file of coordinator A's generators, each with its whole day's energy in the first interval."""
    rows = "\n".join(f"{resource} {mwh}" for resource, mwh in mwh_by_resource.items())
    return {GENERATION + part: f"date={day} ba=A type=GEN area=CISO hour=1 interval=1\nresource value\n{rows}"}
