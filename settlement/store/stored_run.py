"""A published run, read back from PostgreSQL at the full working precision."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import polars as pl

from settlement.formula.attributes import BA
from settlement.formula.block import ANCHOR, Block, anchored, positions, take_series
from settlement.formula.extract import Extract
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import VALUE
from settlement.formula.trade_day import TradeDay
from settlement.store.catalogs import StoredCatalog, load_catalog
from settlement.store.database import Session, to_json
from settlement.store.runs import RunRecord, current_run, published_run

# OFFSET 0 forces a look-up by key. Until a new date is analysed the planner takes it for one row, and would read the
# whole date again for each series.
_SERIES_OF_BLOCK = """
    FROM settlement_ledger.block_series b
    CROSS JOIN LATERAL (
        SELECT attributes FROM settlement_ledger.series WHERE (trade_date, series_no) = (b.trade_date, b.series_no)
        OFFSET 0
    ) s
    CROSS JOIN LATERAL (
        SELECT slots, value_count FROM settlement_ledger.value_arrays
        WHERE (trade_date, array_no) = (b.trade_date, b.array_no) OFFSET 0
    ) a
    WHERE b.trade_date = :day AND b.block_no = :block_no
"""


@dataclass(frozen=True)
class Listed:
    """What the run holds of one determinant."""

    block_no: int
    value_count: int
    source_files: list[str] | None


class StoredRun:
    def __init__(self, session: Session, record: RunRecord) -> None:
        self.session, self.record, self.day = session, record, TradeDay(record.trade_date)

    @classmethod
    def find(cls, session: Session, trade_date: date | None, run_id: int | None) -> "StoredRun":
        return cls(session, published_run(session, trade_date, run_id))

    @classmethod
    def current(cls, session: Session, trade_date: date) -> "StoredRun | None":
        record = current_run(session, trade_date)
        return cls(session, record) if record else None

    @cached_property
    def catalog(self) -> StoredCatalog:
        return load_catalog(self.session, self.record.catalog_id)

    @cached_property
    def listed(self) -> dict[str, Listed]:
        """Only determinants that have values."""
        sql = "SELECT * FROM settlement_ledger.run_determinants WHERE run_id = :run_id"
        rows = self.session.rows(sql, run_id=self.record.run_id)
        return {row["determinant"]: Listed(row["block_no"], row["value_count"], row["source_files"]) for row in rows}

    @property
    def determinants(self) -> list[Determinant]:
        """Those that have values, operands first."""
        return [determinant for determinant in self.catalog if determinant.name in self.listed]

    def was_read(self, determinant: Determinant) -> bool:
        return determinant.name in self.listed and self.listed[determinant.name].source_files is not None

    @cached_property
    def overridden(self) -> list[Mapping[Any, Any]]:
        sql = """
            SELECT v.*, o.determinant, o.reason, o.created_by
            FROM settlement_ledger.overridden_values v JOIN settlement_ledger.overrides o USING (override_id)
            WHERE v.run_id = :run_id ORDER BY v.override_id
        """
        return list(self.session.rows(sql, run_id=self.record.run_id))

    def index(self, determinant: Determinant, wanted: Mapping[str, str] | None = None) -> pl.DataFrame:
        """The sorted series that agree with `wanted`, each with its `series_no`, `array_no` and `value_count`."""
        return self._select(determinant, wanted, {"series_no": pl.Int64, "array_no": pl.Int64, "value_count": pl.Int64})

    def block(
        self, determinant: Determinant, wanted: Mapping[str, str] | None = None, series_numbers: list[int] | None = None
    ) -> Block:
        found = self._select(determinant, wanted, {"array_to_string(slots, ',', '')": pl.String}, series_numbers)
        if found.is_empty():
            return Block.empty(determinant.attributes, determinant.grain, self.day)
        texts = found[:, -1].str.split(",").list.to_array(self.day.slots(determinant.grain)).reshape((-1,))
        values = texts.replace("", None).cast(VALUE).alias("value")
        return Block(found.select(ANCHOR, *determinant.attributes), values, determinant.grain, self.day)

    def blocks(self, determinant: Determinant, wanted: Mapping[str, str] | None = None) -> Iterator[Block]:
        """A part at a time, so that memory does not grow with the market."""
        numbers = self.index(determinant, wanted)["series_no"]
        for start in range(0, len(numbers), step := 500_000 // self.day.slots(determinant.grain)):
            yield self.block(determinant, wanted, numbers.slice(start, step).to_list())

    def slot_totals(self, determinant: Determinant, series_numbers: list[int]) -> dict[int, Decimal]:
        """The sum of the given series in each slot that has a value."""
        # Unnested in the join itself, a parallel plan sorts every value.
        sql = f"""
            WITH chosen AS MATERIALIZED (SELECT a.slots {_SERIES_OF_BLOCK} AND b.series_no = ANY(:numbers))
            SELECT slot, sum(value) AS total
            FROM (SELECT unnest(slots) AS value, generate_series(0, cardinality(slots) - 1) AS slot FROM chosen) v
            GROUP BY 1
        """
        block_no = self.listed[determinant.name].block_no if series_numbers else None
        rows = self.session.rows(sql, day=self.day.date, block_no=block_no, numbers=series_numbers)
        return dict(sorted((row["slot"], row["total"]) for row in rows if row["total"] is not None))

    def series_unlike(self, other: "StoredRun", ba_id: str | None = None) -> dict[str, list[int]]:
        """By determinant, the series whose values differ in another run of the date, or that only one of the two has.

        Within a date, equal series and equal arrays have equal numbers, so no value is read. With `ba_id`, other
        coordinators' series are left out.
        """
        sql = """
            SELECT series_no FROM settlement_ledger.block_series
            WHERE trade_date = :day AND block_no = ANY(:blocks) AND coalesce(nullif(ba_id, '') = :ba_id, true)
            GROUP BY 1 HAVING count(*) = 1 OR min(array_no) <> max(array_no) ORDER BY 1
        """
        unlike = {}
        for name in self.listed | other.listed:
            blocks = [run.listed[name].block_no for run in (self, other) if name in run.listed]
            if len(set(blocks)) < len(blocks):
                continue
            if rows := self.session.rows(sql, day=self.day.date, blocks=blocks, ba_id=ba_id):
                unlike[name] = [row["series_no"] for row in rows]
        return unlike

    def extract(self, determinant: Determinant, block: Block, wanted: Mapping[str, str] | None = None) -> Extract:
        """The origins of `block`, which holds some of the series that agree with `wanted`."""
        columns = {"first_origin": pl.Int64, "origin_step": pl.Int64, "origins": pl.List(pl.Int64)}
        found = self._select(determinant, wanted, columns)
        spaced = pl.col("first_origin") + pl.col("origin_step") * pl.int_ranges(0, block.slots)
        origins = found.select(pl.coalesce("origins", spaced).list.to_array(block.slots)).to_series().reshape((-1,))
        rows = positions(block.series, found.select(ANCHOR, *determinant.attributes))
        files = tuple(self.listed[determinant.name].source_files or ())
        return Extract(block, files, take_series(origins, block.slots, rows))

    def _select(
        self,
        determinant: Determinant,
        wanted: Mapping[str, str] | None,
        columns: Mapping[str, Any],
        series_numbers: list[int] | None = None,
    ) -> pl.DataFrame:
        wanted = {name: text for name, text in (wanted or {}).items() if name in determinant.attributes}
        given = {name: text for name, text in wanted.items() if text}
        filters = {
            "b.ba_id = :ba_id": BA in given,
            "s.attributes @> :given": bool(given),
            "NOT s.attributes ?| :blank": given != wanted,
            "b.series_no = ANY(:numbers)": series_numbers is not None,
        }
        conditions = "".join(f" AND {condition}" for condition, applies in filters.items() if applies)
        selected = ", ".join(f"{column} AS c{position}" for position, column in enumerate(columns))
        rows: Sequence[Any] = []
        if determinant.name in self.listed:
            rows = self.session.rows(
                f"SELECT s.attributes::text, {selected} {_SERIES_OF_BLOCK} {conditions}",
                day=self.day.date,
                block_no=self.listed[determinant.name].block_no,
                ba_id=given.get(BA),
                given=to_json(given),
                blank=list(wanted.keys() - given.keys()),
                numbers=series_numbers,
            )
        frame = pl.DataFrame([tuple(row.values()) for row in rows], {"_attributes": pl.String, **columns}, orient="row")
        if determinant.attributes:
            decoded = frame["_attributes"].str.json_decode(pl.Struct(dict.fromkeys(determinant.attributes, pl.String)))
            frame = frame.hstack(decoded.struct.unnest().fill_null(""))
        return anchored(frame).select(ANCHOR, *determinant.attributes, *columns).sort(ANCHOR, *determinant.attributes)
