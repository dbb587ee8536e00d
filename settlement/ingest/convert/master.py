"""The master file: each resource's attributes on the day, for rows that have no column for them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl

from settlement.calculations.deemed_delivered import COMPONENT, indicator, pseudo_meter, tag
from settlement.formula.attributes import COMPONENT_TYPE, RESOURCE, in_order
from settlement.formula.block import ANCHOR, Block, anchored, positions, repeat_each, series_table, take_series
from settlement.formula.extract import FILE_STEP, STANDING_PREFIX, Extract, amendment_number, prefix_of
from settlement.formula.numbers import ONE, VALUE, only_where
from settlement.formula.trade_day import DAILY, TradeDay
from settlement.formula.versions.catalog import Names
from settlement.ingest.convert.attributes import read_attributes
from settlement.ingest.convert.in_force import keep_in_force
from settlement.ingest.interpret.columns import DATE, PMAX
from settlement.ingest.interpret.description import MASTER_FILE
from settlement.ingest.interpret.rows import Rows, is_blank
from settlement.ingest.interpret.stamps import DATE_READ, EFFECTIVE_READ
from settlement.ingest.problems import LINE, Problems, quoted
from settlement.ingest.records import InputFile, InputTable

# The file and line of a resource's row, as text.
SOURCE = "_master_source"
_ORIGIN = "_origin"
_AMENDMENT = "_amendment"


def master_extract(rows: Rows, day: TradeDay) -> Extract:
    """A series for each resource, with the value 1 if it is in force, so that a run keeps it like any other input."""
    columns = in_order(rows.attributes)
    given = [name for name in columns if name != PMAX]
    if DATE in rows:
        rows.keep((pl.col(DATE_READ) == day.date).fill_null(True))
    read_attributes(rows, given)
    rows.refuse("blank_attribute", is_blank(RESOURCE), RESOURCE, f"The row needs a {RESOURCE}. Fill it in.")
    # A list made from meters names a resource once for each.
    dates = rows.among(*EFFECTIVE_READ.values())
    rows.frame = at_any_time = rows.frame.unique([*given, *dates], keep="first", maintain_order=True)
    keep_in_force(rows, day.date, RESOURCE)
    message = "The resource has another row in force on this date. Remove one, or give them effective dates."
    rows.refuse("duplicate_key", ~pl.col(RESOURCE).is_first_distinct(), RESOURCE, message)
    in_force = rows.frame.select(*columns, pl.col(LINE).cast(pl.Int64), value=pl.lit(Decimal(1), VALUE))
    lapsed = at_any_time.select(RESOURCE).unique().join(in_force, RESOURCE, how="anti")
    listed = anchored(pl.concat([in_force, lapsed], how="diagonal").fill_null("")).sort(given)
    return Extract(Block(listed.select(ANCHOR, *columns), listed["value"], DAILY, day), (rows.file,), listed[LINE])


@dataclass(frozen=True)
class Master:
    files: tuple[str, ...]
    # A row for each resource, with its attributes and where they stand.
    resources: pl.DataFrame
    # Those that it lists only for other dates.
    lapsed: frozenset[str]

    @classmethod
    def of(cls, parts: Sequence[Extract], problems: Problems) -> "Master | None":
        """One in the day's folder replaces the standing one whole, and an amendment only the resources that it has."""
        if any(not prefix_of(part.files[0]) for part in parts):
            parts = [part for part in parts if not part.files[0].startswith(STANDING_PREFIX)]
        if not parts:
            return None
        parts = sorted(parts, key=lambda part: part.files)
        frames = [
            part.block.series.drop(ANCHOR).with_columns(
                (part.origins + position * FILE_STEP).alias(_ORIGIN),
                (f"{part.files[0]}, line " + part.origins.cast(pl.String)).alias(SOURCE),
                pl.lit(amendment_number(part.files[0])).alias(_AMENDMENT),
            )
            for position, part in enumerate(parts)
        ]
        resources = pl.concat(frames, how="diagonal").fill_null("")
        lapsed = frozenset(resources.filter(pl.col(_ORIGIN).is_null())[RESOURCE])
        is_latest = pl.col(_AMENDMENT) == pl.col(_AMENDMENT).max().over(RESOURCE)
        resources = resources.drop_nulls(_ORIGIN).filter(is_latest).drop(_AMENDMENT)
        master = cls(tuple(part.files[0] for part in parts), resources, lapsed)
        if len(parts) == 1:
            return master
        resources = resources.unique(master.attributes, keep="first", maintain_order=True)
        is_first = resources[RESOURCE].is_first_distinct()
        repeats = resources.select(RESOURCE, _ORIGIN, pl.first(SOURCE).over(RESOURCE)).remove(is_first)
        for resource, origin, first in repeats.iter_rows():
            message = f"{quoted(resource)} has other attributes in {first}. Remove one row, or date them."
            problems.add("duplicate_key", message, master.files[origin // FILE_STEP], origin % FILE_STEP)
        return replace(master, resources=resources.filter(is_first))

    @classmethod
    def among(
        cls, files: Iterable[InputFile], extract: Callable[[InputTable], Extract], problems: Problems | None = None
    ) -> "Master | None":
        """That of a run's ingested files."""
        tables = (table for file in files for table in file.parts if table.determinant == MASTER_FILE)
        return cls.of(list(map(extract, tables)), problems or Problems())

    @property
    def attributes(self) -> list[str]:
        return [name for name in self.resources.columns if name not in (_ORIGIN, SOURCE, PMAX)]

    def fill(self, frame: pl.DataFrame, attributes: Sequence[str]) -> pl.DataFrame:
        """Adds the attributes and SOURCE, which is null for a resource that is not listed."""
        filled = frame.join(self.resources[RESOURCE, SOURCE, *attributes], RESOURCE, "left", maintain_order="left")
        return filled.with_columns(pl.col(attributes).fill_null(""))

    def indicator(self, extracts: dict[str, Extract], names: Names) -> dict[str, Extract]:
        """With no indicator extract, a 1 wherever a resource that has an entity component type has a flow."""
        flows = [extracts[each.name].block for each in (tag, pseudo_meter) if each.name in extracts]
        declared = names.find(indicator.name)
        is_given = indicator.name in extracts and extracts[indicator.name].block.count
        if not declared or declared.formula is not None or is_given or not flows:
            return {}
        components = {name: name if name in self.attributes else pl.lit("") for name in COMPONENT}
        listed = self.resources.select(RESOURCE, _ORIGIN, **components).filter(pl.col(COMPONENT_TYPE) != "")
        keys = [flow.series.with_row_index("_row").join(listed, RESOURCE) for flow in flows]
        series = series_table(pl.concat(keys), declared.attributes)
        slots = flows[0].slots
        if series.is_empty():
            return {}
        present = pl.repeat(False, series.height * slots, eager=True)
        for flow, key in zip(flows, keys, strict=True):
            rows = key["_row"].gather(positions(series, key.select(series.columns)))
            present |= take_series(flow.values, slots, rows).is_not_null()
        origins = repeat_each(series.join(listed, RESOURCE, maintain_order="left")[_ORIGIN], slots)
        block = Block(series, only_where(present, repeat_each(ONE, len(present))), indicator.grain, flows[0].day)
        return {indicator.name: Extract(block, self.files, origins.set(~present, None))}
