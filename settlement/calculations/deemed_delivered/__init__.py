"""System Resource Deemed Delivered Energy: five-minute MWh from interchange tags, telemetry and meters."""

from settlement.calculations.deemed_delivered.flows import deemed_delivered, shadow_flow
from settlement.calculations.deemed_delivered.inputs import (
    COMPONENT,
    indicator,
    pseudo_meter,
    shadow_meter,
    shadow_tag,
    tag,
    telemetry,
)

__all__ = [
    "COMPONENT",
    "deemed_delivered",
    "indicator",
    "pseudo_meter",
    "shadow_flow",
    "shadow_meter",
    "shadow_tag",
    "tag",
    "telemetry",
]
