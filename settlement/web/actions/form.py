"""An action's form: what was entered, what the ledger can add to that, and the params or command that it makes."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

from settlement.billing.calendar import RERUN, Calendar
from settlement.errors import SettlementError, UsageError
from settlement.formula.language.selection import parse_selectors
from settlement.formula.wording import in_words
from settlement.loading import catalog
from settlement.pipeline.locating.deliveries import load_pasts, sources_of
from settlement.pipeline.locating.folders import Folders, Snapshot, date_named
from settlement.pipeline.status.needs import refusals
from settlement.pipeline.status.outdated import outdated_dates
from settlement.settings import Settings
from settlement.store import runs
from settlement.store.database import Session
from settlement.web.actions.definitions import ACTIONS, WORDS, Action, split_selectors

# The ids of a preview's DAG run and of the one that carries it out differ only in this word.
PREVIEW, CONFIRMED = "preview", "confirmed"
_FOLDER = "extracts_folder"


@dataclass
class Form:
    name: str
    # As text, and only those that are not empty.
    entries: dict[str, str]
    # Of the value that is to be overridden.
    unit: str = ""
    run_types: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, given: Mapping[str, Any]) -> "Form":
        """From a query, a posted form or a DAG run's params."""
        if name not in ACTIONS:
            raise UsageError(f"There is no action {name}.")
        texts = {key: str(given.get(key) or each.default or "").strip() for key, each in ACTIONS[name].fields.items()}
        return cls(name, {key: text for key, text in texts.items() if text})

    @property
    def action(self) -> Action:
        return ACTIONS[self.name]

    @property
    def trade_date(self) -> date | None:
        return date_named(self.entries.get("trade_date") or self.entries.get("period", ""))

    @property
    def lacking(self) -> list[str]:
        return [each.title for key, each in self.action.fields.items() if each.required and key not in self.entries]

    @property
    def selection(self) -> str | None:
        """An override's selectors as people say them, if they can be read."""
        with suppress(UsageError):
            return in_words(parse_selectors(split_selectors(self.entries.get("selectors", ""))))
        return None

    def summary(self) -> Iterator[tuple[str, str]]:
        """Each entry as people say it, after its field's title."""
        for key, text in self.entries.items():
            each = self.action.fields[key]
            if each.option == WORDS:
                text = self.selection or text
            yield each.title, "yes" if each.type == "boolean" else text

    def params(self) -> dict[str, Any]:
        """Airflow checks them against the DAG's."""
        params: dict[str, Any] = dict(self.entries)
        for key, text in self.entries.items():
            if self.action.fields[key].type == "boolean":
                params[key] = True
            elif self._number(key) is not None:
                params[key] = int(text)
        return params | dict(self.action.fixed)

    def preview_id(self, session: Session, token: str) -> str:
        """The same for the same entries in the same showing of the form, so that a second click starts nothing."""
        sql = "SELECT trade_date FROM settlement.overrides WHERE override_id = :id"
        trade_date = self.trade_date or session.value(sql, id=self._number("override_id"))
        digest = hashlib.sha256(repr((token, self.name, self.entries)).encode()).hexdigest()[:12]
        return "_".join(map(str, filter(None, [trade_date, PREVIEW, digest])))

    def commands(self, settings: Settings) -> tuple[str, ...]:
        """The one that previews it, and the one that does it."""
        entries, folder = dict(self.entries), self.entries.get(_FOLDER)
        if folder and not folder.startswith("/") and "://" not in folder:
            entries[_FOLDER] = f"{Folders(settings).inbox}/{folder}"
        return self.action.command_line(entries, "--dry-run"), self.action.command_line(entries)

    def look_up(self, session: Session, settings: Settings) -> None:
        """Adds what the link that led here need not know."""
        if not self.trade_date and (run_id := self._number("run_id")):
            self.entries["trade_date"] = str(runs.get_run(session, run_id).trade_date)
        # A wrong name or a faulty calendar is for the preview to report.
        with suppress(UsageError):
            if "run_type" in self.action.fields:
                self.run_types = [RERUN, *Calendar(settings).type_names]
            if self.trade_date and "determinant" in self.entries:
                self.unit = catalog(settings, self.trade_date)[self.entries["determinant"]].unit

    def choose_remedy(self, session: Session, settings: Settings, *, only_from_inbox: bool) -> None:
        """Makes a request to run a date again into the one that the date needs."""
        own = (need.run_id for need in refusals(session, datetime.now(UTC)) if need.trade_date == self.trade_date)
        if run_id := next(own, None):
            self._repeat(runs.get_run(session, run_id), settings, only_from_inbox)
        elif self.trade_date and self.entries.keys() == {"trade_date"}:
            # If only an override or standing data has changed, the date's folder may by now hold another date's files.
            with suppress(SettlementError, OSError):
                pasts = load_pasts(session, self.trade_date, self.trade_date)
                if any(not each.deliveries for each in outdated_dates(session, Snapshot(settings), pasts)):
                    self.name = "amend"

    def _repeat(self, refused: runs.RunRecord, settings: Settings, only_from_inbox: bool) -> None:
        """Asks for the same again: from its folder, and as an amendment if it was one."""
        if self.entries.get("run_type", refused.run_type) != refused.run_type:
            return
        sources, inbox = sources_of(refused), f"{Folders(settings).inbox}/"
        last = sources.deliveries[-1]
        if refused.run_type_given:
            self.entries["run_type"] = refused.run_type
        if sources.amends:
            self.name, self.entries = "amend", Form.of("amend", self.entries).entries
        is_its_own = not last.is_stored if sources.amends else not sources.builds_on
        if is_its_own and not last.shared_folder and (last.folder.startswith(inbox) or not only_from_inbox):
            self.entries.setdefault(_FOLDER, last.folder.removeprefix(inbox))

    def _number(self, key: str) -> int | None:
        text = self.entries.get(key, "")
        return int(text) if re.fullmatch("[0-9]{1,15}", text) and self.action.fields[key].type == "integer" else None
