"""A table's rows while they are converted for one day."""

from dataclasses import dataclass

from settlement.formula.language.determinant import Determinant
from settlement.formula.trade_day import DAILY, TradeDay
from settlement.ingest.interpret.columns import HOUR, HOUR_COLUMNS, INTERVAL, OASIS_HOUR
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.stamps import SECONDS
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.units import unit_named


@dataclass
class DayRows(Rows):
    table: Interpreted
    determinant: Determinant
    day: TradeDay

    def __post_init__(self) -> None:
        self.timing = self.table.timing
        self.grain = self.determinant.grain
        self.kept_unit = unit_named(self.determinant.unit)
        self.slots = self.day.slots(self.grain)
        self.stamps = self.among(*SECONDS)
        self.hours = self.among(*HOUR_COLUMNS)
        self.oasis_hours = self.hours if self.table.mapping.hour_labels == "oasis" else [OASIS_HOUR]
        # The rest are in seconds.
        self.midnight = int(self.day.start.timestamp())
        self.day_length = self.day.hours * 3600
        self.step = self.day_length // self.slots
        # Beside a column for each hour or interval, a stamp is that of the whole row.
        self.stamp_span = 3600 if self.table.across_by == INTERVAL else 0
        if self.table.across_by == HOUR or self.timing.through_day or self.grain is DAILY:
            self.stamp_span = self.day_length
        # Daily data with a start and an end may cover many days.
        if self.grain is DAILY and len(self.stamps) == 2:
            self.stamp_span = 0
