"""Files that have been read and opened, kept for the next feed or the next date."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from hashlib import sha256
from threading import Lock

from settlement.ingest.reader import Interpreter, OpenedFile, load
from settlement.ingest.sources import SourceFile
from settlement.settings.reading import Reading


@dataclass
class KeptFile:
    name: str
    content: bytes
    digest: str
    # Its size and time of change, by which to see that it has been replaced.
    version: object
    _opened: OpenedFile | None = None
    _lock: Lock = field(default_factory=Lock)

    def opened(self, interpreter: Interpreter) -> OpenedFile:
        with self._lock:
            self._opened = self._opened or interpreter.open(self.name, self.content)
            return self._opened


class KeptFiles:
    """For the dates of one range, which have the same settings and calculations."""

    def __init__(self) -> None:
        self._files: dict[SourceFile, KeptFile] = {}

    def get(self, file: SourceFile, reading: Reading) -> KeptFile:
        """Raises Unreadable."""
        version, kept = _version(file), self._files.get(file)
        if kept is None or kept.version != version:
            content = load(file, reading)
            kept = self._files[file] = KeptFile(file.name, content, sha256(content).hexdigest(), version)
        return kept

    def drop(self, file: SourceFile) -> None:
        self._files.pop(file, None)

    def keep_only(self, files: Iterable[SourceFile]) -> None:
        for file in set(self._files).difference(files):
            self.drop(file)


def _version(file: SourceFile) -> object:
    try:
        info = file.path.fs.info(file.path.path)
    except OSError:
        return None
    return [info.get(key) for key in ("size", "mtime", "created", "ino", "ETag")]
