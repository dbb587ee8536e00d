"""Writes a run's values with COPY, storing only the series, arrays and blocks that its trade date lacks."""

import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from settlement.errors import SettlementError
from settlement.formula.attributes import BA
from settlement.formula.block import Block, take_series
from settlement.formula.expressions import Determinant
from settlement.formula.extract import Extract
from settlement.store.database import Session

_VALUES_PER_COPY = 300_000
_BATCHES_AHEAD = 40


@dataclass(frozen=True)
class Values:
    """What is published of one determinant. `source` is set if it was read from files."""

    determinant: Determinant
    block: Block
    source: Extract | None


def write_values(session: Session, run_id: int, trade_date: date, published: Sequence[Values]) -> None:
    """The caller holds the date's publication lock, under which the numbers given out here are unique."""
    writer = _Writer(session, trade_date)
    # One thread sends each batch while this one encodes the next, so that the server is kept busy.
    with ThreadPoolExecutor(1) as sender:
        sent = []
        for table, rows in writer.batches(run_id, published):
            sent.append(sender.submit(session.copy, table, rows.with_columns(trade_date=trade_date)))
            if len(sent) > _BATCHES_AHEAD:
                sent.pop(0).result()
        for batch in sent:
            batch.result()
    _read_back(session, run_id, published)


class _Writer:
    def __init__(self, session: Session, trade_date: date) -> None:
        def stored(key: str, number: str, table: str) -> dict[str, int]:
            sql = f"SELECT json_object_agg({key}, {number}) FROM settlement_ledger.{table} WHERE trade_date = :day"
            return session.value(sql, day=trade_date) or {}

        self._series = stored("attributes::text", "series_no", "series")
        self._arrays = stored("replace(digest::text, '-', '')", "array_no", "value_arrays")
        self._blocks = stored("digest", "block_no", "blocks")
        # Determinants often share the very same table or values, which all stay alive while this writes.
        self._numbered: dict[int, list[int]] = {}

    def batches(self, run_id: int, published: Sequence[Values]) -> Iterator[tuple[str, pl.DataFrame]]:
        known_series, known_blocks = len(self._series), len(self._blocks)
        members, listed = [], []
        for values in published:
            block = values.block
            array_numbers, new_arrays = self._number_arrays(block)
            for start in range(0, new_arrays.height, step := max(1, _VALUES_PER_COPY // block.slots)):
                batch = new_arrays.slice(start, step)
                slots = _array_literals(take_series(block.values, block.slots, batch["row"]), block.slots)
                yield "value_arrays", batch.drop("row").with_columns(slots=slots)
            series_numbers = self._number_series(block)
            rows = pl.DataFrame({"series_no": series_numbers, "array_no": array_numbers}).with_columns(
                ba_id=block.series[BA].replace("", None) if BA in block.attributes else pl.lit(None, pl.String),
                **_origin_columns(values),
            )
            digest = hashlib.sha256(rows.write_csv().encode()).hexdigest()
            if digest not in self._blocks:
                self._blocks[digest] = len(self._blocks)
                members.append(rows.with_columns(block_no=self._blocks[digest]))
            listed.append(
                {
                    "run_id": run_id,
                    "determinant": values.determinant.name,
                    "calculation": values.determinant.calculation,
                    "slots_per_hour": block.grain.per_hour,
                    "block_no": self._blocks[digest],
                    "value_count": block.count,
                    "source_files": values.source and _text_array(values.source.files),
                }
            )
        yield (
            "series",
            pl.DataFrame(list(self._series.items())[known_series:], ["attributes", "series_no"], orient="row"),
        )
        if members:
            yield "block_series", pl.concat(members, how="vertical_relaxed")
        yield "blocks", pl.DataFrame(list(self._blocks.items())[known_blocks:], ["digest", "block_no"], orient="row")
        yield "run_determinants", pl.DataFrame(listed, infer_schema_length=None)

    def _number_series(self, block: Block) -> list[int]:
        if id(block.series) not in self._numbered:
            keys = _series_keys(block)
            self._numbered[id(block.series)] = [self._series.setdefault(key, len(self._series)) for key in keys]
        return self._numbered[id(block.series)]

    def _number_arrays(self, block: Block) -> tuple[list[int], pl.DataFrame]:
        """Each series' array, and those of them that are new."""
        if id(block.values) in self._numbered:
            return self._numbered[id(block.values)], pl.DataFrame()
        numbers = self._numbered[id(block.values)] = []
        new = []
        for row, digest in enumerate(_array_digests(block)):
            if digest not in self._arrays:
                self._arrays[digest] = len(self._arrays)
                new.append((row, self._arrays[digest], digest))
            numbers.append(self._arrays[digest])
        return numbers, pl.DataFrame(new, ["row", "array_no", "digest"], orient="row")


def _array_digests(block: Block) -> list[str]:
    array = block.values.fill_null(0).rechunk().to_arrow()
    width = 16 * block.slots
    raw = memoryview(array.buffers()[1]).cast("B")[16 * array.offset :]
    present = np.packbits(block.present, axis=1)
    digests = []
    for row in range(block.series.height):
        digest = hashlib.sha256(raw[row * width : (row + 1) * width])
        digest.update(present[row])
        digests.append(digest.hexdigest()[:32])
    return digests


def _series_keys(block: Block) -> list[str]:
    """Each series' attributes as PostgreSQL writes jsonb. Ingest lets in no character that needs more escaping."""
    in_use = block.series.select((pl.col(pl.String) != "").any())
    names = sorted((column.name for column in in_use if column[0]), key=lambda name: (len(name), name))
    if not names:
        return ["{}"] * block.series.height
    pairs = [pl.when(pl.col(name) != "").then(f'"{name}": "' + _escaped(pl.col(name)) + '"') for name in names]
    keys = "{" + pl.concat_str(pairs, separator=", ", ignore_nulls=True) + "}"
    return block.series.select(keys).to_series().to_list()


def _escaped(texts: pl.Expr) -> pl.Expr:
    return texts.str.replace_many(["\\", '"'], ["\\\\", '\\"'])


def _array_literals(flat: pl.Series, slots: int) -> pl.Series:
    texts = flat.cast(pl.String)
    if flat.dtype.is_decimal():
        texts = texts.str.strip_chars_end("0").str.strip_suffix(".")
    return "{" + texts.fill_null("NULL").reshape((-1, slots)).arr.join(",") + "}"


def _text_array(texts: Sequence[str]) -> str:
    return "{" + ",".join(f'"{text}"' for text in pl.select(_escaped(pl.lit(pl.Series(texts)))).to_series()) + "}"


def _origin_columns(values: Values) -> dict[str, pl.Series | pl.Expr]:
    if values.source is None:
        return {
            "first_origin": pl.lit(None, pl.Int64),
            "origin_step": pl.lit(None, pl.Int64),
            "origins": pl.lit(None, pl.String),
        }
    block, flat = values.block, values.source.origins
    origins = flat.fill_null(0).to_numpy().reshape(-1, block.slots)
    rows, first = np.arange(len(origins)), block.present.argmax(axis=1)
    step = origins[rows, np.minimum(first + 1, block.slots - 1)] - origins[rows, first]
    start = origins[rows, first] - step * first
    expected = start[:, None] + step[:, None] * np.arange(block.slots)
    uneven = np.flatnonzero((((origins != expected) | (origins == 0)) & block.present).any(axis=1))
    listed = pl.Series(dtype=pl.String).clear(len(origins))
    if len(uneven):
        listed = listed.scatter(uneven, _array_literals(take_series(flat, block.slots, uneven), block.slots))
    return {
        "first_origin": pl.Series(start).scatter(uneven, None),
        "origin_step": pl.Series(step).scatter(uneven, None),
        "origins": listed,
    }


def _read_back(session: Session, run_id: int, published: Sequence[Values]) -> None:
    """The server counts and adds up each array as it stores it."""
    # The planner has no statistics on these new rows, and would look up each series by itself.
    session.rows("SET LOCAL enable_nestloop = off")
    rows = session.rows(
        """
        SELECT d.determinant, sum(a.value_count) AS count, sum(a.value_total) AS total
        FROM settlement_ledger.run_determinants d
        JOIN settlement_ledger.block_series b USING (trade_date, block_no)
        JOIN settlement_ledger.series s USING (trade_date, series_no)
        JOIN settlement_ledger.value_arrays a USING (trade_date, array_no)
        WHERE d.run_id = :run_id AND d.trade_date = :day
        GROUP BY d.determinant
        """,
        run_id=run_id,
        day=published[0].block.day.date,
    )
    session.rows("SET LOCAL enable_nestloop TO DEFAULT")
    stored = {row["determinant"]: (row["count"], row["total"]) for row in rows}
    for values in published:
        name, sent = values.determinant.name, (values.block.count, values.block.total)
        if stored.get(name) != sent:
            raise SettlementError(
                f"{name} was read back as (count, sum) {stored.get(name)}, not {sent}. Nothing was published."
            )
