"""A sheet's cells as the text that means the same, whichever format they were saved in."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from settlement.ingest.problems import Unreadable

# A spreadsheet keeps 15 digits, so a longer whole number has lost some.
_SPREADSHEET_LIMIT = 10**15
_SPREADSHEET_24_00 = datetime(1900, 1, 1)
# Times are stored as fractions of a day, and may come back a millisecond short.
_HALF_A_SECOND = timedelta(milliseconds=500)
UNCALCULATED = "(formula)"


class Range(NamedTuple):
    """Inclusive, and counted from 0."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass
class Sheet:
    """Rows and columns are counted from 0."""

    name: str
    visible: bool
    columns: list[list[str]] = field(default_factory=list)
    merged: list[Range] = field(default_factory=list)
    # By column, the rows whose formula has no result.
    uncalculated: defaultdict[int, set[int]] = field(default_factory=lambda: defaultdict(set))
    notes: list[str] = field(default_factory=list)

    def fill_merged_down(self) -> None:
        """Within the cells in use: a range that hangs over their edge makes no new rows."""
        height, width = len(self.columns[0]), len(self.columns)
        self.merged = [
            Range(top, min(bottom, height - 1), left, min(right, width - 1))
            for top, bottom, left, right in self.merged
            if top < height and left < width
        ]
        if sum((bottom - top + 1) * (right - left + 1) for top, bottom, left, right in self.merged) > height * width:
            raise Unreadable("damaged_file", "Ranges of merged cells overlap. Unmerge them, and save it again.")
        for each in self.merged:
            self._fill(each, each.left)

    def fill_merged_across(self, headed: set[int]) -> set[int]:
        """Gives the columns that it changed. A cell that is alone in its row is a title or a trailer, and stays one."""
        changed = set()
        for each in self.merged:
            covered = headed.intersection(range(each.left + 1, each.right + 1))
            if covered and sum(bool(column[each.top]) for column in self.columns) > 1:
                changed |= covered
                for at in covered:
                    self._fill(each, at)
        return changed

    def _fill(self, merged: Range, at: int) -> None:
        rows = range(merged.top, merged.bottom + 1)
        self.columns[at][rows.start : rows.stop] = [self.columns[merged.left][merged.top]] * len(rows)
        if merged.top in self.uncalculated.get(merged.left, ()):
            self.uncalculated[at].update(rows)


def cell_text(value: object) -> str:
    if type(value) is float or type(value) is int:
        if abs(value) >= _SPREADSHEET_LIMIT:
            return f"{value:.15E}"
        return str(value) if value % 1 else str(int(value))
    match value:
        case timedelta():
            minutes = round(value.total_seconds() / 60)
            return f"{minutes // 60}:{minutes % 60:02}"
        case datetime():
            return "24:00" if value == _SPREADSHEET_24_00 else (value + _HALF_A_SECOND).isoformat(timespec="seconds")
        case date():
            return cell_text(datetime.combine(value, time()))
        case time():
            moment = datetime.combine(date.min, value) + _HALF_A_SECOND
            return moment.time().isoformat(timespec="seconds") if moment.date() == date.min else "24:00"
    return str(value)
