"""The lake, in a folder or on S3: source files and their typed Parquet, named by their SHA-256, and manifests."""

import fcntl
import hashlib
import io
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from upath import UPath

from settlement.errors import SettlementError
from settlement.formula.block import ANCHOR, Block, anchored
from settlement.formula.numbers import VALUE
from settlement.formula.trade_day import Grain, TradeDay
from settlement.settings import Settings
from settlement.store.database import to_json
from settlement.text import get_logger

FORMAT_VERSION = 1
_MARKER = "format.json"
# They only spare work, so one that a crash loses or damages is made again.
NOTES = "readings/"

log = get_logger(__name__)


class AlteredFile(SettlementError):
    """A file of the lake is missing, or is not what its name says."""


class LakeUnavailable(SettlementError):
    """The lake could not be reached, which says nothing of what it holds."""


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_path(folder: str, digest: str, ending: str) -> str:
    return f"{folder}{digest[:2]}/{digest}.{ending}"


def to_parquet(block: Block, lines: pl.Series | None = None) -> bytes:
    """A row per series: its attributes, a list of `values` with a slot per interval, and their `lines`."""
    lists = {"values": block.values} | ({} if lines is None else {"lines": lines})
    columns = [flat.reshape((-1, block.slots)).cast(pl.List(flat.dtype)).alias(name) for name, flat in lists.items()]
    table = pl.DataFrame(block.series.get_columns()[1:] + columns)
    return _as_parquet(table, {"grain": block.grain.value, "trade_date": block.day.date.isoformat()})


def _as_parquet(table: pl.DataFrame, metadata: dict[str, str] | None = None) -> bytes:
    table.write_parquet(buffer := io.BytesIO(), compression_level=1, statistics=False, metadata=metadata)
    return buffer.getvalue()


def from_parquet(content: bytes, day: TradeDay) -> tuple[Block, pl.Series]:
    """The block and its lines, which are null if it was calculated."""
    table = pl.read_parquet(content)
    grain = Grain(pl.read_parquet_metadata(io.BytesIO(content))["grain"])
    attributes = [name for name in table.columns if name not in ("values", "lines")]

    def flat(name: str, dtype: Any) -> pl.Series:
        return table[name].cast(pl.Array(dtype, day.slots(grain))).reshape((-1,)).rechunk()

    block = Block(anchored(table)[[ANCHOR, *attributes]], flat("values", VALUE).alias("value"), grain, day)
    if "lines" in table.columns:
        return block, flat("lines", pl.Int64)
    return block, pl.Series(dtype=pl.Int64).clear(len(block.values))


class Lake:
    def __init__(self, root: UPath) -> None:
        # Even to read a file, s3fs consults a listing that it cached, perhaps before another process wrote.
        self.root = UPath(root, use_listings_cache=False) if root.protocol in ("s3", "s3a") else root
        marker = self.read_json(_MARKER)
        self._is_marked = marker is not None
        if marker is not None and marker["format_version"] > FORMAT_VERSION:
            raise SettlementError(
                f"The lake at {root} has format {marker['format_version']}, and this release knows only format "
                f"{FORMAT_VERSION}. Upgrade the package."
            )

    def keep_source(self, digest: str, content: bytes) -> None:
        """Replaces a copy that is damaged."""
        path = digest_path("sources/", digest, "zst")
        if (kept := self.read(path)) is not None and _unpacked(kept) == content:
            return
        self.write(path, pa.Codec("zstd", 1).compress(content, asbytes=True))
        if kept is not None:
            log.warning("%s was damaged, and has been mended from the delivered file.", self.root / path)

    def source(self, digest: str) -> bytes:
        packed = self.read(path := digest_path("sources/", digest, "zst"))
        return self._checked(path, digest, None if packed is None else _unpacked(packed))

    def keep_input(self, block: Block, lines: pl.Series) -> str:
        return self._keep_parquet("inputs/", to_parquet(block, lines))

    def input(self, digest: str, day: TradeDay) -> tuple[Block, pl.Series]:
        return from_parquet(self._parquet("inputs/", digest), day)

    def keep_delivered(self, readings: pl.DataFrame) -> str:
        return self._keep_parquet("delivered/", _as_parquet(readings))

    def delivered(self, digest: str) -> pl.DataFrame:
        return pl.read_parquet(self._parquet("delivered/", digest))

    def _keep_parquet(self, folder: str, content: bytes) -> str:
        digest = sha256(content)
        self.write(digest_path(folder, digest, "parquet"), content)
        return digest

    def _parquet(self, folder: str, digest: str) -> bytes:
        path = digest_path(folder, digest, "parquet")
        return self._checked(path, digest, self.read(path))

    def _checked(self, path: str, digest: str, content: bytes | None) -> bytes:
        if content is None or sha256(content) != digest:
            raise AlteredFile(f"{self.root / path} is {'missing' if content is None else 'altered'}.")
        return content

    def read(self, path: str) -> bytes | None:
        with self._explaining("read"), suppress(FileNotFoundError):
            return bytes(self.root.fs.cat_file((self.root / path).path))
        return None

    def names(self, folder: str) -> list[str]:
        with self._explaining("read"), suppress(FileNotFoundError):
            return sorted(Path(path).name for path in self.root.fs.ls((self.root / folder).path, detail=False))
        return []

    def read_json(self, path: str) -> Any:
        content = self.read(path)
        try:
            return None if content is None else json.loads(content)
        except ValueError:
            raise AlteredFile(f"{self.root / path} is altered.") from None

    def write(self, path: str, content: bytes) -> None:
        """Whole or not at all, and on disk before the database can refer to it. The first write makes the lake."""
        if not self._is_marked:
            self._write(_MARKER, to_json({"format_version": FORMAT_VERSION}).encode())
            self._is_marked = True
        self._write(path, content)

    def _write(self, path: str, content: bytes) -> None:
        target = self.root / path
        with self._explaining("written"):
            if target.protocol in ("", "file", "local"):
                _write_whole(Path(target.path), content, is_durable=not path.startswith(NOTES))
            else:
                target.fs.pipe_file(target.path, content)

    def write_json(self, path: str, data: Any) -> None:
        self.write(path, to_json(data).encode())

    def remove(self, folder: str) -> None:
        with suppress(OSError):
            self.root.fs.rm((self.root / folder).path, recursive=True)

    @contextmanager
    def _explaining(self, verb: str) -> Iterator[None]:
        try:
            yield
        except Exception as problem:  # S3's client has errors of its own, such as for missing credentials
            message = f"The lake at {self.root} could not be {verb}: {problem}. Check its address, space and access."
            raise LakeUnavailable(message) from problem


def open_lake(settings: Settings) -> Lake:
    return Lake(settings.locate(settings.lake))


def _unpacked(packed: bytes) -> bytes:
    try:
        return bytes(pa.CompressedInputStream(pa.BufferReader(packed), "zstd").read())
    except (OSError, pa.ArrowInvalid):
        return b"damaged"


def _write_whole(target: Path, content: bytes, is_durable: bool) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            if is_durable:
                _flush_to_disk(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    if is_durable:
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            _flush_to_disk(folder)
        finally:
            os.close(folder)


def _flush_to_disk(descriptor: int) -> None:
    os.fsync(descriptor)
    # On macOS that leaves it in the drive's cache. Some of its file systems can do no more.
    if full_flush := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):
            fcntl.fcntl(descriptor, full_flush)
