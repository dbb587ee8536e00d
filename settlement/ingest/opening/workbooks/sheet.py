"""A sheet's cells as the text that means the same, whichever format they were saved in."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from settlement.ingest.problems import Unreadable

# A spreadsheet keeps 15 digits, so a longer whole number has lost some.
_SPREADSHEET_LIMIT = 10**15
_SPREADSHEET_24_00 = datetime(1900, 1, 1)
# Times are stored as fractions of a day, and may come back a millisecond short.
_HALF_A_SECOND = timedelta(milliseconds=500)
# The text of a formula that has no result.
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

    name: str = ""
    visible: bool = True
    columns: list[list[str]] = field(default_factory=list)
    merged: list[Range] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def grow(self, height: int, width: int) -> None:
        self.columns += [[] for _ in range(width - len(self.columns))]
        for column in self.columns:
            column += [""] * (height - len(column))

    def fill_merged_down(self) -> None:
        """Within the cells in use: a range that hangs over their edge makes no new rows."""
        height = len(self.columns[0])
        width = len(self.columns)
        self.merged = [
            Range(top, min(bottom, height - 1), left, min(right, width - 1))
            for top, bottom, left, right in self.merged
            if top < height and left < width
        ]
        if sum((bottom - top + 1) * (right - left + 1) for top, bottom, left, right in self.merged) > height * width:
            raise Unreadable("damaged_file", "Ranges of merged cells overlap. Unmerge them, and save it again.")
        for each in self.merged:
            self._fill(each, each.left)

    def fill_merged_across(self, headed: set[int]) -> None:
        """A cell that is alone in its row is a title or a trailer, and stays one."""
        for each in self.merged:
            if sum(bool(column[each.top]) for column in self.columns) > 1:
                for at in headed.intersection(range(each.left + 1, each.right + 1)):
                    self._fill(each, at)

    def _fill(self, merged: Range, at: int) -> None:
        for row in range(merged.top, merged.bottom + 1):
            self.columns[at][row] = self.columns[merged.left][merged.top]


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
