"""Which folders a request reads. The command, ranges, every DAG and `status` all ask here."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from settlement.billing.calendar import RERUN
from settlement.ingest.opening.sources import SourceFile, load
from settlement.ingest.problems import Unreadable
from settlement.ingest.records import InputFile
from settlement.pipeline.locating.deliveries import Delivery, Past, Sources, listing_of
from settlement.pipeline.locating.files import files_in_place, own_files
from settlement.pipeline.locating.folders import Folders, date_named, name_of, parent_of
from settlement.pipeline.request import Request, absolute
from settlement.settings.reading import Reading
from settlement.store.lake import sha256


@dataclass(frozen=True)
class Locator:
    folders: Folders
    trade_date: date
    past: Past

    def sources(self, request: Request, run_type: str, files_of: Callable[[int], Sequence[InputFile]]) -> Sources:
        """`files_of` gives an earlier request's files."""
        if request.amend:
            sources = self._amended(request, run_type, files_of)
        elif request.folder is None and run_type == RERUN and self.past.runs:
            sources = self.again()
        else:
            sources = Sources([self._delivery(request, run_type)])
        own = self._own_folders(sources, self._scheduled(run_type), with_inbox=True)
        return replace(
            sources,
            standing_listing=listing_of(self.folders.standing_files()),
            in_range=request.dates_in_range > 0,
            passed_over=[folder for folder in own if folder not in sources.folders],
        )

    def again(self) -> Sources:
        """The current run's folders as they now are, or the folder for its run type if one has since arrived."""
        earlier, scheduled = self.past.latest.sources, self.past.scheduled_run
        deliveries = [self._listed(each) for each in earlier.deliveries]
        if arrived := self.arrived():
            shared = deliveries[-1].shared_folder
            is_of_range = shared and parent_of(parent_of(arrived)) == shared
            new = self._listed(Delivery(arrived, shared if is_of_range else None))
            by_setting = self.folders.settings.schedule.amend and self._scheduled(RERUN) != self._initial
            deliveries = [*deliveries, new] if by_setting or (scheduled and scheduled.sources.amends) else [new]
            if len(deliveries) == 1:
                return Sources(deliveries)
        return self._building_on(deliveries)

    def arrived(self) -> str | None:
        """A folder for the current run's type that no run of the date knew of."""
        scheduled, known = self.past.scheduled_run or self.past.runs[0], self.past.known_folders
        own = self._own_folders(
            self.past.latest.sources, self._scheduled(RERUN), scheduled.sources.passed_over is not None
        )
        return next(
            (each for each in own if each not in known and not any(k.startswith(f"{each}/") for k in known)), None
        )

    def in_inbox(self, run_type: str) -> Delivery | None:
        """What was delivered for a scheduled run. Only the initial run's files may lie in the date's folder itself."""
        day = self.folders.in_inbox(self.trade_date)
        if own := self.folders.of_type(day, run_type):
            return Delivery(own)
        return Delivery(day) if run_type == self._initial and self._has_files(day) else None

    @property
    def _initial(self) -> str:
        return self.folders.calendar.run_types(self.trade_date)[0].name

    def _scheduled(self, run_type: str) -> str:
        """The type itself, or the one that a rerun repeats."""
        if run_type != RERUN:
            return run_type
        return self.past.scheduled_run.run_type if self.past.scheduled_run else self._initial

    def _has_files(self, day: str) -> bool:
        """Outside its folders for run types."""
        return bool(own_files(self.folders, Delivery(day)))

    def _listed(self, delivery: Delivery) -> Delivery:
        return replace(delivery, listing=listing_of(files_in_place(self.folders, delivery)), is_stored=False)

    def _building_on(self, deliveries: list[Delivery], amends: bool = False) -> Sources:
        return Sources(deliveries, builds_on=self.past.latest.run_id, follows=self.past.runs[-1].run_id, amends=amends)

    def _delivery(self, request: Request, run_type: str) -> Delivery:
        if request.folder is None:
            return self._listed(self._within(self.folders.in_inbox(self.trade_date), run_type))
        root = absolute(request.folder)
        if request.dates_in_range and (dated := self.folders.by_date(root)):
            day = dated.get(self.trade_date, f"{root}/{self.trade_date}")
            return self._listed(replace(self._within(day, run_type), shared_folder=root))
        delivery = self._within(root, run_type)
        return self._listed(replace(delivery, shared_folder=delivery.folder if request.dates_in_range > 1 else None))

    def _within(self, day: str, run_type: str) -> Delivery:
        """The run type's own folder, and failing that what lies outside every run type's."""
        scheduled, current = self._scheduled(run_type), self.past.latest.sources.folders if self.past.runs else []
        rerun = self.folders.of_type(day, RERUN) if run_type == RERUN else None
        if rerun and (rerun in current or rerun not in self.past.known_folders):
            return Delivery(rerun)
        own = self.folders.of_type(day, scheduled)
        # Outside a date's folder, no layout says that the initial run's files exclude those beside them.
        whole = Delivery(day, with_type=scheduled)
        if not date_named(name_of(day)) and (scheduled == self._initial or not own) and own_files(self.folders, whole):
            return whole
        if own or self._has_files(day):
            return Delivery(own or day)
        if run_type == RERUN and current and current[-1].startswith(f"{day}/"):
            return Delivery(current[-1])
        has_types = any(self.folders.type_of(name, True) for name in self.folders.subfolders(day))
        return Delivery(f"{day}/{scheduled}" if has_types else day)

    def _amended(self, request: Request, run_type: str, files_of: Callable[[int], Sequence[InputFile]]) -> Sources:
        if not self.past.runs:
            return Sources([self._delivery(request, run_type)], amends=True)
        earlier = self.past.latest.sources
        stored = [replace(each, is_stored=True) for each in earlier.deliveries]
        if request.folder is not None:
            new = self._delivery(request, run_type)
        elif run_type != RERUN and (delivered := self.in_inbox(run_type)):
            new = self._listed(delivered)
        else:
            return self._building_on(stored, amends=True)
        seen = earlier.last_seen(files_of(self.past.latest.run_id)).get(new.place, {})
        there, reading = files_in_place(self.folders, new), self.folders.settings.reading
        kept = [file.name for file in there if file.name in seen and digest_of(file, reading) == seen[file.name].sha256]
        # Whoever gives, for one date, a folder that has nothing new means to go back to its values.
        goes_back = len(kept) == len(there) and new.place != stored[-1].place and run_type == RERUN
        new = replace(new, kept=[] if goes_back and not request.dates_in_range else kept)
        return self._building_on([*stored, new], amends=True)

    def _own_folders(self, sources: Sources, scheduled: str, with_inbox: bool) -> list[str]:
        """Those for the run type or for a rerun, beside the given deliveries and in the inbox."""
        days = list(map(self._day_of, sources.folders))
        if with_inbox:
            days.append(self.folders.in_inbox(self.trade_date))
        read_whole = {each.folder for each in sources.deliveries if each.with_type == self._initial == scheduled}
        found = []
        for day in dict.fromkeys(days):
            found.append(self.folders.of_type(day, RERUN))
            if day not in read_whole or date_named(name_of(day)):
                found.append(self.folders.of_type(day, scheduled))
        if with_inbox and (delivered := self.in_inbox(scheduled)):
            found.append(delivered.folder)
        return list(dict.fromkeys(filter(None, found)))

    def _day_of(self, folder: str) -> str:
        """The folder in which its date's run types would have theirs."""
        parent = parent_of(folder)
        return parent if date_named(name_of(parent)) or self.folders.type_of(name_of(folder)) else folder


def digest_of(file: SourceFile, reading: Reading) -> str | None:
    with suppress(Unreadable):
        return sha256(load(file, reading))
    return None
