"""Opens a file by what it holds, whatever it is called, and unpacks archives within the limits."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from settlement.ingest.opening.allowance import SMALL_ARCHIVE, Allowance
from settlement.ingest.opening.delimited import as_utf8, read_delimited
from settlement.ingest.opening.market_awards import is_market_awards, read_market_awards
from settlement.ingest.opening.parquet import ENCRYPTED, read_parquet
from settlement.ingest.opening.sources import is_hidden, partitions_of
from settlement.ingest.opening.table import HeaderScore, Table
from settlement.ingest.opening.workbooks import is_workbook, read_workbook
from settlement.ingest.problems import Problems, Unreadable
from settlement.settings.reading import Limits

_PARQUET = b"PAR1"
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
UNSUPPORTED = "This is an unsupported format: xls is not read, nor any XML but MarketAwards. Save it as xlsx or CSV."
_MAX_NESTING = 3
_MAX_MEMBERS = 10_000
_CHUNK_BYTES = 2**20
_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|!--|html|[\w:.-]+[\s/>])", re.IGNORECASE)
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Unpacker:
    """Holds all that one file unpacks to, at any depth, to one limit."""

    def __init__(self, packed_size: int, limits: Limits) -> None:
        self._allowance = Allowance(packed_size, limits, SMALL_ARCHIVE)

    def members(self, name: str, content: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
        if not content.startswith((_GZIP, _ZIP, b"PK\x05\x06")):
            yield name, content
            return
        if depth == _MAX_NESTING:
            raise Unreadable("over_limit", f"Archives are nested more than {_MAX_NESTING} deep. Unpack them first.")
        try:
            if content.startswith(_GZIP):
                # Measured first and kept second, so that a refusal needs no memory.
                for chunk in iter(partial(gzip.GzipFile(fileobj=io.BytesIO(content)).read, _CHUNK_BYTES), b""):
                    self._allowance.spend(len(chunk))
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
        self._allowance.spend(sum(entry.file_size for entry in entries))
        if is_workbook(archive):
            yield name, content
            return
        for entry in entries:
            # Some Windows tools write backslashes, against the zip specification.
            path = entry.filename.replace("\\", "/")
            if not path.endswith("/") and not is_hidden(path.replace("../", "")):
                with archive.open(entry) as member:
                    unpacked = member.read(entry.file_size + 1)
                yield from self.members(f"{name}/{path}", unpacked, depth + 1)


def is_typed(content: bytes) -> bool:
    return content.startswith((_PARQUET, _ZIP))


def tables_in(name: str, content: bytes, header_score: HeaderScore, limits: Limits, problems: Problems) -> list[Table]:
    if not content or content.isspace():
        raise Unreadable("empty_file", "The file is empty. Copy it again; an extract with no rows still has a header.")
    if content.startswith(_PARQUET):
        return [_with_partitions(read_parquet(name, content, limits))]
    if content[:4] == content[-4:] == b"PARE":
        raise Unreadable("not_a_table", ENCRYPTED)
    if content.startswith(_ZIP):
        return read_workbook(name, content, header_score, limits, problems)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("not_a_table", f"The workbook is xls, or has a password. {UNSUPPORTED}")
    text = as_utf8(content)
    if _MARKUP.match(text[:1024]):
        if is_market_awards(text):
            return read_market_awards(name, text, limits, problems)
        if name.lower().endswith(".xml"):
            raise Unreadable("no_header", UNSUPPORTED)
        message = "This is an XML or HTML page, probably an error. Download the extract again."
        raise Unreadable("not_a_table", message, 1)
    if not text.isascii() and b"\0" not in content and content.decode(errors="replace").encode() != content:
        message = "The file is not UTF-8, and is read as Windows-1252. Check any accented ids."
        problems.note("assumed_encoding", message, name)
    return [_with_partitions(read_delimited(name, text, header_score, limits, problems))]


def _with_partitions(table: Table) -> Table:
    """A part in `ba_id=0700/` has no such column, unless its writer repeats it there."""
    own = {header.strip().lower() for header in table.headers}
    for header, text in partitions_of(table.name).items():
        if header.lower() not in own:
            position = len(table.headers)
            cells = table.cells.with_columns(pl.lit(text).alias(str(position)))
            table.partitions.add(position)
            table = replace(table, headers=[*table.headers, header], cells=cells)
    return table
