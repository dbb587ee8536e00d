"""Operator overrides: values that replace given rows in every run of a date, until they are withdrawn."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.calculations import shipped_catalog
from settlement.findings import Finding, error, info
from settlement.formula.block import Block, anchored, positions, scatter
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import VALUE, plain
from settlement.formula.trade_day import Grain
from settlement.formula.wording import describe_row, in_words
from settlement.store.database import Session, to_json
from settlement.text import counted

LIST_COLUMNS = (
    "override_id",
    "trade_date",
    "determinant",
    "row_count",
    "first_row",
    "reason",
    "created_by",
    "withdrawn_at",
)


@dataclass(frozen=True)
class Override:
    override_id: int
    determinant: str
    reason: str
    # Each has `attributes` (those that are not blank), `slot`, `value` and, if its date had a run when it was set, the
    # `original_value` in that run. Since database format 2, it also has the `grain` that the slot is of.
    cells: list[dict[str, Any]]

    def places_in(self, block: Block) -> pl.Series:
        """Each cell's place in the block, or null if its series is not there or its determinant has been reshaped."""
        attributes = set(block.attributes)

        def fits(cell: Mapping[str, Any]) -> bool:
            return bool(cell.get("grain", block.grain) == block.grain and cell["attributes"].keys() <= attributes)

        slots = [cell["slot"] if fits(cell) else None for cell in self.cells]
        wanted = pl.DataFrame(
            {name: [cell["attributes"].get(name, "") for cell in self.cells] for name in block.attributes}
            | {"slot": pl.Series(slots, dtype=pl.Int64)}
        )
        return positions(anchored(wanted), block.series).cast(pl.Int64) * block.slots + wanted["slot"]


def cell_key(cell: Mapping[Any, Any]) -> str:
    return to_json([sorted(cell["attributes"].items()), cell["slot"]])


def overrides_in_force(session: Session, trade_date: date) -> list[int]:
    sql = "SELECT override_id FROM settlement.overrides WHERE trade_date = :day AND withdrawn_at IS NULL ORDER BY 1"
    return [row["override_id"] for row in session.rows(sql, day=trade_date)]


def listed_overrides(session: Session, trade_date: date | None) -> Iterator[dict[str, Any]]:
    sql = """
        SELECT listed.*, o.cells -> 0 AS cell
        FROM settlement.overrides listed JOIN settlement_ledger.overrides o USING (override_id)
        WHERE o.trade_date = coalesce(:day, o.trade_date) ORDER BY override_id
    """
    for row in session.rows(sql, day=trade_date):
        where, value = row_of(row["determinant"], row["cell"]), Decimal(row["cell"]["value"])
        yield {**row, "first_row": f"{describe_row(where)} value={plain(value)}".strip()}


def row_of(determinant: str, cell: Mapping[str, Any]) -> dict[str, Any]:
    """A cell's attributes, hour and interval."""
    where, shipped = dict(cell["attributes"]), shipped_catalog().find(determinant)
    if grain := cell.get("grain", shipped and shipped.grain):
        where["trade_hour"], where["trade_interval"] = Grain(grain).hour_and_interval(cell["slot"])
    return where


def load_overrides(session: Session, override_ids: Sequence[int]) -> list[Override]:
    sql = "SELECT * FROM settlement_ledger.overrides WHERE override_id = ANY(:ids) ORDER BY override_id"
    rows = session.rows(sql, ids=list(override_ids))
    return [Override(row["override_id"], row["determinant"], row["reason"], row["cells"]) for row in rows]


@dataclass
class Overrider:
    """Applies overrides as a worksheet reaches each determinant, the later over the earlier."""

    overrides: list[Override]
    # By override id, as text so that it survives JSON: each cell that was replaced, with its `original_value`.
    applied: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    def __call__(self, determinant: Determinant, block: Block) -> Block:
        original = block.values
        for override in self._of(determinant):
            cells = override.places_in(block)
            found = [cell for cell, at in zip(override.cells, cells, strict=True) if at is not None]
            cells = cells.drop_nulls()
            self.applied[str(override.override_id)] = [
                {key: cell[key] for key in ("attributes", "slot", "value")}
                | {"original_value": None if was is None else f"{was:f}"}
                for cell, was in zip(found, original.gather(cells), strict=True)
            ]
            new = scatter(cells, pl.Series([Decimal(cell["value"]) for cell in found], dtype=VALUE), len(original))
            block = block.with_values(new.fill_null(block.values).alias("value"))
        return block

    def without_overridden(self, determinant: Determinant, block: Block, origins: pl.Series) -> pl.Series:
        """An overridden value no longer comes from its line."""
        for override in self._of(determinant):
            origins = origins.clone().scatter(override.places_in(block).drop_nulls().sort(), None)
        return origins

    def _of(self, determinant: Determinant) -> list[Override]:
        return [override for override in self.overrides if override.determinant == determinant.name]

    def findings(self) -> list[Finding]:
        findings = []
        for override in self.overrides:
            number, applied = override.override_id, self.applied.get(str(override.override_id), [])
            if len(applied) == len(override.cells):
                values = f"{counted(len(applied), 'value')} of {override.determinant}"
                findings.append(info("override", f"Override {number} replaces {values}: {override.reason}"))
            else:
                matched = [cell["attributes"] for cell in applied]
                missing = next(cell["attributes"] for cell in override.cells if cell["attributes"] not in matched)
                message = (
                    f"Override {number} is for a series or grain that {override.determinant} lacks in this run: "
                    f"{in_words(missing)}. Withdraw it with `settlement override withdraw {number}`."
                )
                findings.append(error("override_unmatched", message))
        return findings

    def write(self, session: Session, run_id: int) -> None:
        rows = [
            {"run_id": run_id, "override_id": number} | cell | {"attributes": to_json(cell["attributes"])}
            for number, cells in self.applied.items()
            for cell in cells
        ]
        session.copy("overridden_values", pl.DataFrame(rows, infer_schema_length=None))
