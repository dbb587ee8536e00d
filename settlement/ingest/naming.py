"""Which determinant a file holds, going by its name."""

import re
from pathlib import PurePosixPath

from settlement.formula.catalog import Names
from settlement.formula.expressions import Determinant
from settlement.ingest.sources import matches, without_prefix
from settlement.settings.reading import FileMapping, Reading

NEAR = 0.85
_EXTENSIONS = re.compile(r"(\.(csv|tsv|tab|txt|psv|dat|xlsx|xlsm|parquet|pq|gz|gzip|zip))+$", re.IGNORECASE)
_BACKUP = re.compile(r"(\.(bak|old|orig|md5|sha256)|~)$", re.IGNORECASE)
# `Name_2`, `Name (2)`, `Name.part2`, `Name-2025-07-15`, `Name_b`
_PART = re.compile(r"[ ._-]+\(?((part|pt)?[ _-]?\d[\d ._-]*|[a-z])\)?$", re.IGNORECASE)


def stem(name: str) -> str:
    return _EXTENSIONS.sub("", PurePosixPath(without_prefix(name)).name).strip()


def has_known_extension(name: str) -> bool:
    return bool(_EXTENSIONS.search(name))


def is_backup(name: str) -> bool:
    return bool(_BACKUP.search(name))


def mapping_for(name: str, reading: Reading) -> FileMapping:
    found = next((mapping for mapping in reading.files if matches(name, mapping.pattern)), FileMapping(pattern="*"))
    return found.model_copy(
        update={
            "hour_labels": found.hour_labels or reading.hour_labels,
            "decimal_mark": found.decimal_mark or reading.decimal_mark,
        }
    )


def named_by(name: str, reading: Reading, names: Names) -> Determinant | None:
    if mapped := mapping_for(name, reading).determinant:
        return names[mapped]
    return names.find(stem(name)) or names.find(_PART.sub("", stem(name)))


def nearly_named(text: str, names: Names) -> str | None:
    squashed = re.sub(r"[^a-z0-9]", "", text.lower())[:200]
    contained = [d.name for d in names if d.name.lower() in squashed]
    return next(iter(names.similar(squashed, NEAR)), None) or max(contained, key=len, default=None)
