"""The files behind a run's sources: from their folders, from the lake, and the standing and shipped data."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

from upath import UPath

from settlement.calculations import DEFAULTS
from settlement.errors import Refused
from settlement.findings import error
from settlement.formula.extract import SHIPPED_PREFIX, amendment_prefix, without_prefix
from settlement.ingest.opening.sources import SourceFile, files_under, is_folder
from settlement.ingest.records import InputFile
from settlement.pipeline.locating.deliveries import Delivery, Sources, files_of_delivery, sources_of
from settlement.pipeline.locating.folders import Folders
from settlement.store.lake import Lake
from settlement.store.runs import RunRecord


@dataclass(frozen=True)
class Earlier:
    """The request that a run builds on."""

    record: RunRecord
    lake: Lake

    @property
    def files(self) -> list[InputFile]:
        return self.record.files

    @cached_property
    def sources(self) -> Sources:
        return sources_of(self.record)

    def stored(self, file: InputFile) -> SourceFile:
        return SourceFile(file.name, f"sha256-{file.sha256}", fetch=partial(self.lake.source, str(file.sha256)))


def own_files(folders: Folders, delivery: Delivery) -> list[SourceFile]:
    return folders.without_types(folders.files(delivery.folder), delivery.folder, delivery.with_type)


def shared_files(folders: Folders, delivery: Delivery) -> list[SourceFile]:
    root = delivery.shared_folder
    return [] if root is None or root == delivery.folder else folders.without_types(folders.beside_dates(root), root)


def files_in_place(folders: Folders, delivery: Delivery, known: Collection[str] = ()) -> list[SourceFile]:
    """A range's file that has the name of one of the date's own is called `../NAME`, now or in `known`."""
    own = own_files(folders, delivery)
    taken = {file.name for file in own}
    return own + [
        replace(file, name=f"../{file.name}") if file.name in taken or f"../{file.name}" in known else file
        for file in shared_files(folders, delivery)
    ]


def files_of_run(folders: Folders, sources: Sources, earlier: Earlier | None) -> list[SourceFile]:
    """Raises Refused."""
    if earlier is None and sources.amends:
        message = "This date has no current run to amend. Check the date, or run the whole day without --amend."
        raise Refused([error("nothing_to_amend", message)])
    files = []
    for number, delivery in enumerate(sources.deliveries):
        if earlier and number < len(earlier.sources.deliveries):
            files += _delivered_before(folders, sources, number, earlier)
        elif is_folder(UPath(delivery.folder)) or (sources.amends and sources.in_range):
            files += _numbered(
                [file for file in files_in_place(folders, delivery) if file.name not in delivery.kept], number
            )
        else:
            message = f"{delivery.folder} is not a folder. Give the folder that holds the day's extracts."
            raise Refused([error("no_folder", message)])
    return files + folders.standing_files() + _shipped_files()


def _delivered_before(folders: Folders, sources: Sources, number: int, earlier: Earlier) -> list[SourceFile]:
    """From the lake, but for a rerun each file that its folder last held is read there again, or is gone."""
    delivery = sources.deliveries[number]
    had = [file for file in files_of_delivery(earlier.files, number) if not folders.is_ignored(file.name)]
    if delivery.is_stored:
        return list(map(earlier.stored, had))
    seen = earlier.sources.last_seen(earlier.files)[delivery.place]
    watched = {name for name, file in seen.items() if file in had}
    is_last = all(later.place != delivery.place for later in sources.deliveries[number + 1 :])
    there = files_in_place(folders, delivery, seen)
    read = [file for file in there if file.name in watched or (is_last and file.name not in seen)]
    # A folder that was tidied away whole takes nothing with it.
    replaced = watched if own_files(folders, delivery) else {file.name for file in read}
    return _numbered(read, number) + [earlier.stored(file) for file in had if without_prefix(file.name) not in replaced]


def _numbered(files: Sequence[SourceFile], number: int) -> list[SourceFile]:
    return [replace(file, name=amendment_prefix(number) + file.name) for file in files]


@cache
def _shipped_files() -> list[SourceFile]:
    return files_under(UPath(DEFAULTS), SHIPPED_PREFIX)
