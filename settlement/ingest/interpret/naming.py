"""What a file or sheet holds, and which mapping applies to it, going by its name."""

import re
from functools import lru_cache
from pathlib import PurePosixPath

from settlement.calculations.cc4561 import metered_generation
from settlement.errors import UsageError
from settlement.formula.attributes import STANDARD_ATTRIBUTES, in_order
from settlement.formula.extract import without_prefix
from settlement.formula.language.determinant import Determinant
from settlement.formula.versions.catalog import Names
from settlement.ingest.interpret.columns import MINUTES, UNIT, ZONE, Vocabulary, squash
from settlement.ingest.interpret.description import MAPPING, MASTER_FILE, METER_DATA, Fact
from settlement.ingest.opening.containers import UNSUPPORTED
from settlement.ingest.opening.sources import folder_of_parts, matches
from settlement.ingest.opening.table import Table
from settlement.ingest.problems import Problems, Unreadable
from settlement.settings.reading import FileMapping, Reading

_NEAR = 0.85
_LONGEST_SHEET_NAME = 31
_EXTENSIONS = re.compile(r"(?i)(\.(csv|tsv|tab|txt|psv|dat|xls[xmb]|ods|xml|parquet|parq|pq|snappy|gz|gzip|zip))+$")
_BACKUP = re.compile(r"(\.(bak|old|orig|md5|sha256)|~)$", re.IGNORECASE)
# `Name_2`, `Name (2)`, `Name.part2`, `Name-2025-07-15`, `Name_b`
_PART = re.compile(r"[ ._-]+\(?((part|pt)?[ _-]?\d[\d ._-]*|[a-z])\)?$", re.IGNORECASE)
_BEING_COPIED = re.compile(r"\.(part|partial|filepart|tmp|crdownload)$", re.IGNORECASE)


def _stem(name: str) -> str:
    return _EXTENSIONS.sub("", PurePosixPath(without_prefix(name)).name).strip()


def has_known_extension(name: str) -> bool:
    return bool(_EXTENSIONS.search(name))


def is_backup(name: str) -> bool:
    return bool(_BACKUP.search(name))


def is_being_copied(name: str) -> bool:
    return bool(_BEING_COPIED.search(name))


def _names_of(name: str) -> list[str]:
    return [name, *filter(None, [folder_of_parts(name)])]


@lru_cache(maxsize=64)
def _shared_vocabulary(attributes: tuple[str, ...], mapped: tuple[tuple[str, str], ...]) -> Vocabulary:
    return Vocabulary(in_order([*STANDARD_ATTRIBUTES, *attributes]), dict(mapped))


class Namer:
    """Names are those of determinants, `MasterFile`, `MeterData`, and a sender's own under `[reading.names]`."""

    def __init__(self, names: Names, reading: Reading) -> None:
        self.names = names
        self.reading = reading
        self._senders = {theirs.strip().lower(): ours for theirs, ours in reading.names.items()}

    def mapping(self, name: str) -> FileMapping | None:
        mappings = self.reading.files
        return next((each for text in _names_of(name) for each in mappings if matches(text, each.pattern)), None)

    def mapping_of_member(self, member: str, archive: str) -> FileMapping:
        """With the site's defaults. An archive's mapping stands for a member that has no name or mapping of its own."""
        name = member if self.mapping(member) or self.of_file(member) else archive
        mapping = self.mapping(name) or FileMapping(pattern="*")
        unset = {name for name in ("hour_labels", "decimal_mark") if not getattr(mapping, name)}
        return mapping.model_copy(update=self.reading.model_dump(include=unset))

    def vocabulary(self, mapping: FileMapping) -> Vocabulary:
        vocabulary = _shared_vocabulary(tuple(self.names.attributes), tuple(mapping.columns.items()))
        if wrong := [c for c in (*mapping.columns.values(), *mapping.constants) if c not in vocabulary.columns]:
            raise UsageError(f"settings.toml maps {mapping.pattern} to {wrong[0]}, which is not a column's name.")
        if misplaced := [name for name in (UNIT, MINUTES, ZONE) if name in mapping.constants]:
            raise UsageError(f"settings.toml has {misplaced[0]} among the constants of {mapping.pattern}. Move it out.")
        return vocabulary

    def determinant(self, text: str) -> Determinant | None:
        return self.names.find(self._known(text) or "")

    def of_file(self, name: str) -> Fact | None:
        if (mapping := self.mapping(name)) and mapping.determinant:
            return Fact(self._known(mapping.determinant) or self.names[mapping.determinant].name, MAPPING)
        for stem, evidence in zip(map(_stem, _names_of(name)), ("the file's name", "the folder's name"), strict=False):
            meter_data = _meter_data(stem) if has_known_extension(name) else None
            if known := self._known(stem) or self._known(_PART.sub("", stem)) or meter_data:
                return Fact(known, evidence)
        return None

    def is_master_file(self, name: str) -> bool:
        return bool((named := self.of_file(name)) and named.value == MASTER_FILE)

    def determinant_of_file(self, name: str) -> Determinant | None:
        """Meter data counts as the generation that it holds, and so as of the meter feed."""
        holds = named.value if (named := self.of_file(name)) else ""
        return self.names.find(metered_generation.name if holds == METER_DATA else holds)

    def feed_of(self, name: str) -> str:
        return determinant.feed if (determinant := self.determinant_of_file(name)) else "other"

    def of_table(self, table: Table, by_file: Fact | None) -> Fact | None:
        if not table.determinant or (by_file and by_file.evidence == MAPPING):
            return self.of_sheet(table.sheet, by_file)
        if by_file and by_file.value != table.determinant:
            message = f"The file is named as {by_file.value}, but holds {table.determinant}. Download or name it again."
            raise Unreadable("misnamed_file", message)
        return Fact(table.determinant, "the file's format")

    def of_sheet(self, sheet: str | None, by_file: Fact | None) -> Fact | None:
        """Raises Unreadable if the name is cut short, and fits several."""
        if not sheet:
            return by_file
        if known := self._known(sheet):
            return Fact(known, "the sheet's name")
        spellings = [*(each.name for each in self.names if each.takes_extract), *self._senders]
        fitting = {str(self._known(each)) for each in spellings if each.lower().startswith(sheet.lower())}
        if len(sheet) != _LONGEST_SHEET_NAME or not fitting or (by_file and by_file.value in fitting):
            known = self._known(_PART.sub("", sheet)) or _meter_data(sheet)
            return by_file or (Fact(known, "the sheet's name") if known else None)
        if len(fitting) > 1:
            names = " and ".join(sorted(fitting))
            message = f"The sheet's name is cut short, and fits {names}. Add a determinant column."
            raise Unreadable("misnamed_sheet", message)
        return Fact(fitting.pop(), "the sheet's name, which is cut short")

    def _known(self, text: str) -> str | None:
        ours = self._senders.get(text.strip().lower())
        if determinant := self.names.find(ours or text):
            return determinant.name
        special = {"masterfile": MASTER_FILE, "meterdata": METER_DATA}.get(squash(ours or text))
        if ours and not special:
            raise UsageError(f"[reading.names] in settings.toml maps {text} to {ours}, which is not a determinant.")
        return special

    def nearly_named(self, text: str) -> str | None:
        squashed = squash(text)[:200]
        contained = [name for name in (*(d.name for d in self.names), MASTER_FILE) if name.lower() in squashed]
        contained += [METER_DATA] if _meter_data(text) and _BEING_COPIED.search(text) else []
        return next(iter(self.names.similar(squashed, _NEAR)), None) or max(contained, key=len, default=None)

    def report_unknown(self, name: str, problems: Problems, sheet: str | None = None) -> None:
        texts = [] if is_backup(name) else filter(None, [_stem(name), sheet])
        unsupported = UNSUPPORTED if name.lower().endswith((".xls", ".xml")) else None
        if near := next(filter(None, map(self.nearly_named, texts)), None):
            message = f"The name is nearly a determinant's. Map it, save it as {near}.csv, or add to reading.ignore."
            problems.add("misnamed_file", unsupported or message, name)
            problems.suggested["determinant"] = near
        else:
            message = "The file is not named after a determinant and has no determinant column, so it is not read."
            problems.warn("unknown_file", unsupported or message, name)


def _meter_data(text: str) -> str | None:
    return METER_DATA if re.match(r"meter[ _-]?data", text, re.IGNORECASE) else None
