"""Parquet files, whose cells have types. Each is written as the text that means the same."""

import io
import re
from collections.abc import Iterator

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from settlement.ingest.opening.allowance import CELL_BYTES, Allowance
from settlement.ingest.opening.table import Table
from settlement.ingest.problems import LINE, Unreadable
from settlement.settings.reading import Limits

ENCRYPTED = "The Parquet file is encrypted. Write it again without encryption."
_BATCH_ROWS = 2**17
# Where each text is stored as its difference from the last, its size is known only once it is in memory.
_CAUTIOUS_BATCH_ROWS = 2**10
# A narrower row takes as much memory, once it has its time, its series and its line.
_LEAST_CELLS = 7
_SIGNATURE_BYTES = 28
# As pandas names them.
_ROW_NUMBERS = "__index_level_0__"
# Arrow's errors have no common base.
_FAILURES = (Exception, pl.exceptions.PanicException)


def read_parquet(name: str, content: bytes, limits: Limits) -> Table:
    """A row's line is its number, from 1."""
    try:
        return _read(name, content, Allowance(len(content), limits))
    except (Unreadable, MemoryError):
        raise
    except _FAILURES as problem:
        raise Unreadable("damaged_file", "The Parquet file is damaged or cut off. Write it again.") from problem


def _read(name: str, content: bytes, allowance: Allowance) -> Table:
    footer = pq.ParquetFile(io.BytesIO(content))
    # Only a file with encrypted columns has a signature after its footer. Arrow aborts if asked about such a column.
    if int.from_bytes(content[-8:-4], "little") == footer.metadata.serialized_size + _SIGNATURE_BYTES:
        raise Unreadable("not_a_table", ENCRYPTED)
    fields = [each for each in footer.schema_arrow if each.name != _ROW_NUMBERS or not pa.types.is_integer(each.type)]
    headers = [field.name for field in fields]
    # Hive, Impala and Spark write instants in this form, which has no place for a zone.
    in_utc = {leaf.path for leaf in footer.schema if leaf.physical_type == "INT96"}
    is_sure = bool(re.search("(?i)parquet-mr|impala|spark|hive", footer.metadata.created_by or ""))
    assumed_utc = {at: is_sure for at, field in enumerate(fields) if field.name in in_utc and not field.type.tz}
    texts: dict[int, list[pl.Series]] = {at: [] for at, field in enumerate(fields) if _is_plain(field)}
    names = [headers[at] for at in texts]
    rows = 0
    for batch in _batches(content, footer, names, len(fields), allowance):
        rows += batch.num_rows
        for at in list(texts):
            header = headers[at]
            column = batch.column(batch.schema.get_all_field_indices(header)[headers[:at].count(header)])
            try:
                text = _as_text(column, at in assumed_utc)
            except _FAILURES:
                del texts[at]
                continue
            # A short text lies within its cell, which has been counted.
            lengths = text.str.len_bytes().cast(pl.Int64)
            allowance.spend(int(lengths.filter(lengths > CELL_BYTES).sum()))
            texts[at].append(text)
    if names and rows != footer.metadata.num_rows:
        raise ValueError("The footer miscounts the rows.")
    blank = pl.Series(dtype=pl.String).extend_constant(None, rows)
    cells = pl.DataFrame({str(at): pl.concat(texts.get(at) or [blank]) for at in range(len(fields))})
    message = "The column {!r} is not plain text, numbers or times, but periods, lists or the like. Convert it."
    lacking = (at for at in range(len(headers)) if at not in texts)
    unreadable = {at: Unreadable("unreadable_column", message.format(headers[at])) for at in lacking}
    return Table(name, headers, 0, cells.with_row_index(LINE, 1), unreadable=unreadable, assumed_utc=assumed_utc)


def _is_plain(field: pa.Field) -> bool:
    """A period of pandas is stored as a count since 1970, which would pass for a spreadsheet's date."""
    name = getattr(field.type, "extension_name", (field.metadata or {}).get(b"ARROW:extension:name", b"").decode())
    return name != "pandas.period" and not pa.types.is_nested(getattr(field.type, "storage_type", field.type))


def _batches(
    content: bytes, footer: pq.ParquetFile, names: list[str], width: int, allowance: Allowance
) -> Iterator[pa.RecordBatch]:
    """A few bytes can stand for millions of equal cells, so the footer's figures are checked first."""
    groups = [footer.metadata.row_group(at) for at in range(footer.metadata.num_row_groups)]
    rows = sum(group.num_rows for group in groups)
    leaves = {at: leaf for at, leaf in enumerate(footer.schema) if leaf.path in names}
    chunks = [group.column(at) for group in groups for at in leaves]
    fixed_bytes = sum(max(leaf.length or 0, 0) for leaf in leaves.values())
    allowance.check_extent(rows, width)
    allowance.spend(rows * (max(width, _LEAST_CELLS) * CELL_BYTES + fixed_bytes))
    allowance.spend(sum(chunk.total_uncompressed_size for chunk in chunks))
    if any(chunk.num_values > rows for chunk in chunks):
        raise ValueError("The footer miscounts the rows.")
    as_differences = {chunk.path_in_schema for chunk in chunks if any("BYTE_ARRAY" in way for way in chunk.encodings)}
    file = pq.ParquetFile(
        io.BytesIO(content),
        # A text that is stored once then stays in memory once, until it has been counted.
        read_dictionary=[name for name in names if name not in as_differences],
        # Nanoseconds end in 2262, and an open end date is 9999-12-31.
        coerce_int96_timestamp_unit="us",
    )
    size = _CAUTIOUS_BATCH_ROWS if as_differences else _BATCH_ROWS
    for batch in file.iter_batches(size, columns=list(dict.fromkeys(names))):
        batch.validate(full=True)
        yield batch


def _as_text(column: pa.Array, in_utc: bool) -> pl.Series:
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_dictionary(column.type):
        return _as_text(column.dictionary, in_utc).gather(pl.Series(column.indices))
    if in_utc:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    values = pl.Series(column)
    # Polars writes a float in its shortest form that reads back the same.
    text = values.cast(pl.String)
    return text.str.strip_suffix(".0") if values.dtype.is_float() else text
