"""Settings: `settings.toml` in SETTLEMENT_HOME, and the environment variables that say where things are."""

import os
from datetime import date
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from pydantic import Field, StringConstraints
from upath import UPath

from settlement.errors import UsageError
from settlement.settings.invoicing import Invoicing
from settlement.settings.reading import Reading
from settlement.settings.section import Section

ANY_RESOURCE = "*"
_Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Acceptance(Section):
    """A warning that the site knows of, and that is only a note for this resource."""

    check: _Text
    resource: _Text
    reason: _Text


class Validation(Section):
    # Names of warnings to treat as refusals.
    refuse: list[str] = []
    accept: list[Acceptance] = []
    swing_percent: Decimal = Field(default=Decimal(20), ge=0)
    swing_dollars: Decimal = Field(default=Decimal(100), ge=0)

    def reasons_for(self, check_name: str) -> dict[str, str]:
        """Why the check is accepted, by resource."""
        return {each.resource: each.reason for each in self.accept if each.check == check_name}


class CalendarExceptions(Section):
    holidays: list[date] = []
    working_days: list[date] = []


class Schedule(Section):
    first_trade_date: date | None = None
    required: list[str] = ["its", "meter", "sibr"]
    # Lay a later run type's folder over the date's current run, in place of taking it as the whole day.
    amend: bool = False
    recalculate_outdated: bool = False
    ready_file: str | None = None
    quiet_seconds: float = Field(default=120, ge=0)
    poll_seconds: float = Field(default=300, gt=0)
    wait_hours: float = Field(default=12, ge=0)
    parallel_runs: int = Field(default=2, ge=1)
    retry_seconds: float = Field(default=60, ge=0)
    notifier: str | None = Field(default=None, repr=False)


class Variances(Section):
    # A smaller difference from the ISO's statement counts as agreed.
    minimum_dollars: Decimal = Field(default=Decimal("0.01"), ge=0)


class Settings(Section):
    home: Path
    database_url: str | None = Field(default=None, repr=False)
    lake: str = "lake"
    inbox: str = "inbox"
    standing: str = "standing"
    statements: str = "statements"
    reading: Reading = Reading()
    validation: Validation = Validation()
    calendar: CalendarExceptions = CalendarExceptions()
    schedule: Schedule = Schedule()
    invoicing: Invoicing = Invoicing()
    variances: Variances = Variances()

    def locate(self, location: str) -> UPath:
        """A URL, an absolute path, or a path under the home folder."""
        if location.startswith("s3://") and find_spec("s3fs") is None:
            raise UsageError(f"{location} needs this package's `s3` extra. Install it.")
        return UPath(location if "://" in location else self.home / Path(location).expanduser())


def load_settings(home: str | os.PathLike[str] | None = None) -> Settings:
    folder = Path(home or os.environ.get("SETTLEMENT_HOME") or "~/.settlement").expanduser().resolve()
    from_environment = {
        name: value
        for name in ("database_url", "lake", "inbox", "standing", "statements")
        if (value := os.environ.get(f"SETTLEMENT_{name.upper()}"))
    }
    remedy = "docs/settings.md lists the settings."
    return Settings.from_toml(folder / "settings.toml", remedy, home=folder, **from_environment)
