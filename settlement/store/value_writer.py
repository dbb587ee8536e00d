"""Writes a run's values with COPY, storing only the series, arrays and blocks that its trade date lacks."""

import csv
import hashlib
import io
import json
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from settlement.errors import SettlementError
from settlement.formula.attributes import BA
from settlement.formula.block import Block, take_series
from settlement.formula.extract import Extract
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import ZERO, or_else
from settlement.store.database import Session

_VALUES_PER_COPY = 150_000
_BATCHES_AHEAD = 80
_MEMBER = {
    "series_no": pl.Int64,
    "array_no": pl.Int64,
    "ba_id": pl.String,
    "first_origin": pl.Int64,
    "origin_step": pl.Int64,
    "origins": pl.String,
}
# As PostgreSQL writes jsonb, once the keys are in its order.
_as_jsonb = json.JSONEncoder(ensure_ascii=False).encode


@dataclass(frozen=True)
class PublishedValues:
    """What is published of one determinant. `source` is set if it was read from files."""

    determinant: Determinant
    block: Block
    source: Extract | None


class ValueWriter:
    """The caller holds the date's publication lock, under which the numbers given out here are unique."""

    def __init__(self, session: Session, trade_date: date) -> None:
        self._session, self._trade_date = session, trade_date
        # One thread sends each batch while the caller encodes the next, so that the server is kept busy.
        self._sender, self._sent = ThreadPoolExecutor(1), deque[Future[None]]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._sender.shutdown(cancel_futures=True)

    def store_arrays(self, block: Block) -> None:
        """Of a block that is going to be published. Call `wait` before using the session for anything else."""
        self._send(self._encoder.number_arrays(block))

    def write(self, run_id: int, coming: Iterable[PublishedValues]) -> None:
        """The arrays go first, since the server spends longest on them, each while the next block is fetched."""
        published = []
        for values in coming:
            self.store_arrays(values.block)
            published.append(values)
        self._send(self._encoder.batches(run_id, published))
        totals = {values.determinant.name: (values.block.count, values.block.total) for values in published}
        self.wait()
        _read_back(self._session, run_id, self._trade_date, totals)

    def wait(self, leaving: int = 0) -> None:
        while len(self._sent) > leaving:
            self._sent.popleft().result()

    @cached_property
    def _encoder(self) -> "_Encoder":
        return _Encoder(self._session, self._trade_date)

    def _send(self, batches: Iterable[tuple[str, pl.DataFrame]]) -> None:
        for table, rows in batches:
            dated = rows.with_columns(trade_date=self._trade_date)
            self._sent.append(self._sender.submit(self._session.copy, table, dated))
            self.wait(leaving=_BATCHES_AHEAD)


class _Encoder:
    def __init__(self, session: Session, trade_date: date) -> None:
        def stored(key: str, number: str, table: str) -> dict[str, int]:
            sql = f"SELECT json_object_agg({key}, {number}) FROM settlement_ledger.{table} WHERE trade_date = :day"
            return session.value(sql, day=trade_date) or {}

        self._series = stored("attributes::text", "series_no", "series")
        self._arrays = stored("replace(digest::text, '-', '')", "array_no", "value_arrays")
        self._blocks = stored("digest", "block_no", "blocks")
        # Determinants often share the very same table or values. Each is kept alive, so that its id stays its own.
        self._numbered: dict[int, list[int]] = {}
        self._kept_alive: list[Block] = []
        self._series_seen: dict[tuple[str, ...], dict[tuple[str, ...], int]] = defaultdict(dict)
        # New arrays wait, by their length, until there are enough for a COPY: each one's number, digest and values.
        self._unsent: dict[int, tuple[list[int], list[str], list[pl.Series]]] = defaultdict(lambda: ([], [], []))

    def batches(self, run_id: int, published: Sequence[PublishedValues]) -> Iterator[tuple[str, pl.DataFrame]]:
        """Of blocks whose arrays are numbered."""
        for slots in list(self._unsent):
            yield self._array_batch(slots)
        known_series, known_blocks = len(self._series), len(self._blocks)
        members: list[tuple[Any, ...]] = []
        listed = []
        for values in published:
            block, rows = values.block, self._members(values)
            digest = _digest_of_members(rows)
            if digest not in self._blocks:
                number = self._blocks[digest] = len(self._blocks)
                members += [(*row, number) for row in rows]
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
        new_series = list(self._series.items())[known_series:]
        yield "series", pl.DataFrame(new_series, ["attributes", "series_no"], orient="row")
        yield "block_series", pl.DataFrame(members, _MEMBER | {"block_no": pl.Int64}, orient="row")
        yield "blocks", pl.DataFrame(list(self._blocks.items())[known_blocks:], ["digest", "block_no"], orient="row")
        yield "run_determinants", pl.DataFrame(listed, infer_schema_length=None)

    def _members(self, values: PublishedValues) -> list[tuple[Any, ...]]:
        block = values.block
        nothing = [None] * block.series.height
        coordinators = [ba or None for ba in block.series[BA].to_list()] if BA in block.attributes else nothing
        origins = _origin_columns(block, values.source.origins) if values.source else [nothing] * 3
        columns = [self._number_series(block), self._numbered[id(block.values)], coordinators, *origins]
        return list(zip(*columns, strict=True))

    def _number_series(self, block: Block) -> list[int]:
        if id(block.series) not in self._numbered:
            names = block.series.columns
            order = sorted(range(1, len(names)), key=lambda column: (len(names[column]), names[column]))
            seen, rows = self._series_seen[tuple(names)], block.series.rows()
            for row in rows:
                if row not in seen:
                    key = _as_jsonb({names[column]: row[column] for column in order if row[column]})
                    seen[row] = self._series.setdefault(key, len(self._series))
            self._numbered[id(block.series)] = [seen[row] for row in rows]
        return self._numbered[id(block.series)]

    def number_arrays(self, block: Block) -> Iterator[tuple[str, pl.DataFrame]]:
        """Numbers each series' array, and gives any batches of new ones that this fills."""
        if id(block.values) in self._numbered:
            return
        self._kept_alive.append(block)
        digests, new = _array_digests(block), []
        for row, digest in enumerate(digests):
            if digest not in self._arrays:
                self._arrays[digest] = len(self._arrays)
                new.append(row)
        self._numbered[id(block.values)] = [self._arrays[digest] for digest in digests]
        for start in range(0, len(new), step := max(1, _VALUES_PER_COPY // block.slots)):
            rows, (numbers, unsent_digests, flat) = new[start : start + step], self._unsent[block.slots]
            numbers += [self._arrays[digests[row]] for row in rows]
            unsent_digests += [digests[row] for row in rows]
            flat.append(take_series(block.values, block.slots, np.array(rows)))
            if len(numbers) >= step:
                yield self._array_batch(block.slots)

    def _array_batch(self, slots: int) -> tuple[str, pl.DataFrame]:
        numbers, digests, flat = self._unsent.pop(slots)
        literals = _array_literals(pl.concat(flat, rechunk=True), slots)
        return "value_arrays", pl.DataFrame({"array_no": numbers, "digest": digests, "slots": literals})


def _digest_of_members(rows: Sequence[tuple[Any, ...]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([list(_MEMBER), *rows])
    return hashlib.sha256(text.getvalue().encode()).hexdigest()


def _array_digests(block: Block) -> list[str]:
    array = or_else(block.values, ZERO).rechunk().to_arrow()
    width = 16 * block.slots
    raw = memoryview(array.buffers()[1]).cast("B")[16 * array.offset :]
    present = np.packbits(block.present, axis=1)
    digests = []
    for row in range(block.series.height):
        digest = hashlib.sha256(raw[row * width : (row + 1) * width])
        digest.update(present[row])
        digests.append(digest.hexdigest()[:32])
    return digests


def _array_literals(flat: pl.Series, slots: int) -> pl.Series:
    texts = pl.first().cast(pl.String)
    if flat.dtype.is_decimal():
        texts = texts.str.strip_chars_end("0").str.strip_suffix(".")
    literals = "{" + texts.fill_null("NULL").reshape((-1, slots)).arr.join(",") + "}"
    return flat.to_frame().select_seq(literals).to_series()


def _text_array(texts: Sequence[str]) -> str:
    escaped = (text.replace("\\", "\\\\").replace('"', '\\"') for text in texts)
    return "{" + ",".join(f'"{text}"' for text in escaped) + "}"


def _origin_columns(block: Block, flat: pl.Series) -> list[list[Any]]:
    """Each series' first origin and step, or else its whole list."""
    origins = flat.fill_null(0).to_numpy().reshape(-1, block.slots)
    rows, first = np.arange(len(origins)), block.present.argmax(axis=1)
    step = origins[rows, np.minimum(first + 1, block.slots - 1)] - origins[rows, first]
    start = origins[rows, first] - step * first
    expected = start[:, None] + step[:, None] * np.arange(block.slots)
    uneven = np.flatnonzero((((origins != expected) | (origins == 0)) & block.present).any(axis=1))
    starts, steps, listed = start.tolist(), step.tolist(), [None] * len(origins)
    if len(uneven):
        literals = _array_literals(take_series(flat, block.slots, uneven), block.slots)
        for row, literal in zip(uneven.tolist(), literals, strict=True):
            starts[row], steps[row], listed[row] = None, None, literal
    return [starts, steps, listed]


def _read_back(session: Session, run_id: int, trade_date: date, totals: Mapping[str, tuple[int, Decimal]]) -> None:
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
        day=trade_date,
    )
    session.rows("SET LOCAL enable_nestloop TO DEFAULT")
    stored = {row["determinant"]: (row["count"], row["total"]) for row in rows}
    for name, sent in totals.items():
        if stored.get(name) != sent:
            raise SettlementError(
                f"{name} was read back as (count, sum) {stored.get(name)}, not {sent}. Nothing was published."
            )
