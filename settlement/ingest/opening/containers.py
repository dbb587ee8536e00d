"""Opens a file by what it holds, whatever it is called, and unpacks archives within the limits."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator

from settlement.ingest.opening.delimited import no_header, read_delimited
from settlement.ingest.opening.table import HeaderScore, Table, over_limit
from settlement.ingest.opening.typed import is_workbook, read_parquet, read_workbook
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.sources import is_hidden
from settlement.settings.reading import Limits

_PARQUET, _ZIP = b"PAR1", b"PK\x03\x04"
_MAX_NESTING = 3
_MAX_MEMBERS = 10_000
_CHUNK_BYTES = 2**20
# Real extracts shrink 10 to 200 times. Beyond this size, far more than that is a file made to exhaust memory.
_MAX_RATIO, _RATIO_APPLIES_FROM = 500, 2**26
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Unpacker:
    """Holds all that one file unpacks to, at any depth, to one limit."""

    def __init__(self, packed_size: int, limits: Limits) -> None:
        self._limits, self._packed_size, self._unpacked = limits, packed_size, 0

    def members(self, name: str, content: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
        is_gzip, is_zip = content.startswith(b"\x1f\x8b"), content.startswith((_ZIP, b"PK\x05\x06"))
        if not is_gzip and not is_zip:
            yield name, content
            return
        if depth == _MAX_NESTING:
            raise Unreadable("over_limit", f"Archives are nested more than {_MAX_NESTING} deep. Unpack them first.")
        try:
            if is_gzip:
                # Measured first and kept second, so that a refusal needs no memory.
                self._measure(gzip.GzipFile(fileobj=io.BytesIO(content)))
                yield from self.members(name, gzip.decompress(content), depth + 1)
            else:
                yield from self._zip_members(name, content, depth)
        except _DAMAGE as problem:
            message = "The archive is damaged, cut off or protected by a password. Copy or pack it again."
            raise Unreadable("damaged_file", message) from problem

    def _zip_members(self, name: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        archive = zipfile.ZipFile(io.BytesIO(content))
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        if len(entries) > _MAX_MEMBERS:
            raise Unreadable("over_limit", f"The archive holds more than {_MAX_MEMBERS:,} files. Split it.")
        # zipfile gives no more of a member than its stated size.
        self._spend(sum(entry.file_size for entry in entries))
        if is_workbook(archive):
            yield name, content
            return
        for entry in entries:
            if not entry.is_dir() and not is_hidden(entry.filename.replace("../", "")):
                with archive.open(entry) as member:
                    unpacked = member.read(entry.file_size + 1)
                yield from self.members(f"{name}/{entry.filename}", unpacked, depth + 1)

    def _measure(self, stream: gzip.GzipFile) -> None:
        while chunk := stream.read(_CHUNK_BYTES):
            self._spend(len(chunk))

    def _spend(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > self._limits.unpacked_bytes:
            raise over_limit("The file unpacks to more bytes", "unpacked_bytes", self._limits)
        if self._unpacked > max(_RATIO_APPLIES_FROM, self._packed_size * _MAX_RATIO):
            message = f"The file unpacks to over {_MAX_RATIO} times its size. If it is an extract, unpack it first."
            raise Unreadable("over_limit", message)


def is_typed(content: bytes) -> bool:
    return content.startswith((_PARQUET, _ZIP))


def tables_in(name: str, content: bytes, header_score: HeaderScore, limits: Limits, problems: Problems) -> list[Table]:
    if not content or content.isspace():
        raise Unreadable("empty_file", "The file is empty. Copy it again; an extract with no rows still has a header.")
    if content.startswith(_PARQUET):
        return [read_parquet(name, content, limits)]
    if content.startswith(_ZIP):
        if tables := read_workbook(name, content, header_score, limits, problems):
            return tables
        raise no_header()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("not_a_table", "This is an old-style or password-protected workbook. Save it as xlsx or CSV.")
    return [read_delimited(name, content, header_score, limits, problems)]
