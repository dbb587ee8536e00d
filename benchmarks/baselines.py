"""Deemed Delivered Energy and CC 4561 in this project and in SQL, from inputs already loaded, and the two floors."""

import io
import re
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import psycopg2

from benchmarks.runs import timed
from settlement.calculations import cc4561, deemed_delivered, shipped_catalog
from settlement.calculations.shared_inputs import metered_demand
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import Extract
from settlement.formula.numbers import published
from settlement.pipeline.settle import check_extracts
from settlement.settings import Settings

RESOURCE = ["ba_id", "resource_id", "resource_type"]
COMPONENT = ["entity_component_type", "entity_component_subtype"]
SCHEDULE = [*RESOURCE, "energy_type", "entity_type", "bal_authority_area", "pnode_id", "intertie_id"]
SCHEDULE += ["resource_subtype", "contract_id", "contract_type"]
METER = [*RESOURCE, "udc_id", "entity_type", *COMPONENT]
FLOW = [*SCHEDULE, "loss_intertie_id", "flow_type", "h", "i"]
INPUTS = {
    "tag": (deemed_delivered.tag, FLOW),
    "shadow_tag": (deemed_delivered.shadow_tag, FLOW),
    "pseudo_meter": (deemed_delivered.pseudo_meter, FLOW),
    "shadow_meter": (deemed_delivered.shadow_meter, FLOW),
    "indicator": (deemed_delivered.indicator, [*SCHEDULE, *COMPONENT, "h", "i"]),
    "telemetry": (deemed_delivered.telemetry, ["resource_id", "h", "i"]),
    "demand": (metered_demand, [*METER, "bal_authority_area", "h", "i"]),
    "generation": (cc4561.metered_generation, [*METER, "bal_authority_area", "h", "i"]),
    "tor": (cc4561.tor_quantity, [*RESOURCE, "h", "i"]),
    "grandfathered": (cc4561.grandfathered, RESOURCE),
    "excluded": (cc4561.excluded, ["ba_id"]),
    "rate": (cc4561.rate, []),
}
SCRIPT = Path(__file__).with_name("baseline.sql").read_text()
SCRIPT = SCRIPT.replace("{schedule}", ", ".join(SCHEDULE)).replace("{meter}", ", ".join(METER))
OUTPUTS = re.findall(r'CREATE TABLE "(\w+)"', SCRIPT)

# DuckDB divides decimals as floats and adds the scales of a product, so both are done on scaled integers. That holds
# for the sample's five-place inputs, which is all the baseline has to serve.
DUCKDB_FUNCTIONS = """
CREATE MACRO units(x) AS CAST(CAST(x AS DECIMAL(18, 5)) * 100000 AS HUGEINT);
CREATE MACRO divide(a, b) AS CAST(units(a) * 1000000000000000000 // units(b) AS DECIMAL(38, 0)) * 0.000000000000000001;
CREATE MACRO times(a, b) AS CAST(CAST(a AS DECIMAL(18, 5)) * b AS DECIMAL(38, 18));
"""
POSTGRES_FUNCTIONS = """
CREATE FUNCTION divide(numeric, numeric) RETURNS numeric IMMUTABLE PARALLEL SAFE RETURN round(round($1, 18) / $2, 18);
CREATE FUNCTION times(numeric, numeric) RETURNS numeric IMMUTABLE PARALLEL SAFE RETURN round($1 * $2, 18);
"""


class Baselines:
    def __init__(self, folder: Path, trade_date: date) -> None:
        context, results = check_extracts(Settings(home=folder), str(folder), trade_date)
        self._sheet = context.worksheet(results)[0]
        self._tables = {
            name: self._rows(determinant.name).select(*columns, "value")
            for name, (determinant, columns) in INPUTS.items()
        }

    def _rows(self, name: str) -> pl.DataFrame:
        rows = self._sheet.block(shipped_catalog()[name]).rows()
        return rows.with_columns(h=pl.col("trade_hour").cast(pl.Int32), i=pl.col("trade_interval").cast(pl.Int32))

    def ours(self) -> float:
        """With its checks and residuals, which the SQL does not have."""
        tor = self._sheet.block(cc4561.tor_quantity)
        given = {**self._sheet.extracts, cc4561.tor_quantity.name: Extract(tor, (), tor.values.clear(len(tor.values)))}
        # New blocks, so that nothing is remembered from an earlier round.
        extracts = {name: replace(extract, block=replace(extract.block)) for name, extract in given.items()}
        sheet = Worksheet(self._sheet.day, "T+9B", extracts)
        return timed(
            lambda: [sheet.calculate(each) for each in (deemed_delivered.inputs.calculation, cc4561.calculation)]
        )

    def duckdb(self, check: bool) -> float:
        with duckdb.connect() as connection:
            connection.execute(DUCKDB_FUNCTIONS)
            for name, table in self._tables.items():
                connection.register("incoming", table)
                # The narrower type is DuckDB's fast one, and holds the sample's inputs.
                value = "value" if name == "tor" else "CAST(value AS DECIMAL(18, 5))"
                connection.execute(f"CREATE TABLE {name} AS SELECT * REPLACE ({value} AS value) FROM incoming")
            seconds = timed(lambda: connection.execute(SCRIPT))
            for name in OUTPUTS if check else ():
                self._compare("DuckDB", name, pl.DataFrame(connection.sql(f'FROM "{name}"')))
        return seconds

    def postgres(self, url: str, check: bool) -> float:
        """Unlogged tables with fresh statistics, and memory enough that nothing spills."""
        statements = re.sub(
            r'CREATE TABLE ("\w+") (.*?;)', r"CREATE UNLOGGED TABLE \1 \2 ANALYZE \1;", SCRIPT, flags=re.S
        )
        # Names are cut at 63 bytes, which would make some of them the same.
        statements = re.sub(r'"(\w+)"', lambda found: f"output_{OUTPUTS.index(found[1])}", statements)
        connection = psycopg2.connect(url)
        try:
            cursor = connection.cursor()
            cursor.execute(f"SET work_mem = '1GB'; SET default_statistics_target = 10; {POSTGRES_FUNCTIONS}")
            for name, table in self._tables.items():
                types = {"h": "integer", "i": "integer", "value": "numeric"}
                columns = ", ".join(f"{column} {types.get(column, 'text')}" for column in table.columns)
                cursor.execute(f"CREATE UNLOGGED TABLE {name} ({columns})")
                _copy(cursor, name, table.with_columns(pl.col("value").cast(pl.String).str.strip_chars_end("0")))
                cursor.execute(f"ANALYZE {name}")
            seconds = timed(lambda: cursor.execute(statements))
            for number, name in enumerate(OUTPUTS if check else ()):
                cursor.copy_expert(f"COPY output_{number} TO STDOUT (FORMAT csv, HEADER)", text := io.BytesIO())
                self._compare("PostgreSQL", name, pl.read_csv(text.getvalue(), infer_schema=False).fill_null(""))
            return seconds
        finally:
            connection.close()

    def _compare(self, engine: str, name: str, theirs: pl.DataFrame) -> None:
        keys = [column for column in theirs.columns if column != "value"]
        sides = [
            rows.select(*(pl.col(key).cast(pl.String) for key in keys), pl.col("value").cast(pl.Decimal(38, 18))).sort(
                *keys, "value"
            )
            for rows in (self._rows(name), theirs)
        ]
        same_rows = sides[0].drop("value").equals(sides[1].drop("value"))
        if not same_rows or (sides[0]["value"] - sides[1]["value"]).abs().max() > Decimal("1e-12"):  # type: ignore[operator]
            raise SystemExit(f"{engine} disagrees on {name}.")

    def copy_a_row_per_value(self, url: str) -> tuple[float, int]:
        """Seconds in COPY alone, and bytes, for a narrow table with its primary key."""
        connection, seconds = psycopg2.connect(url), 0.0
        try:
            cursor = connection.cursor()
            cursor.execute(
                "CREATE TABLE floor (run_id integer, determinant_no smallint, series_no integer, slot smallint, "
                "value numeric, PRIMARY KEY (run_id, determinant_no, series_no, slot))"
            )
            for number, determinant in enumerate(shipped_catalog()):
                block = self._sheet.block(determinant)
                rows = block.rows().select(
                    run_id=1,
                    determinant_no=number,
                    series_no=pl.col("cell") // block.slots,
                    slot=pl.col("cell") % block.slots,
                    value=published(pl.col("value")),
                )
                seconds += _copy(cursor, "floor", rows) if block.count else 0
            cursor.execute("SELECT pg_total_relation_size('floor')")
            return seconds, cursor.fetchone()[0]
        finally:
            connection.close()


def _copy(cursor: Any, table: str, rows: pl.DataFrame) -> float:
    rows.write_csv(text := io.BytesIO(), include_header=False)
    text.seek(0)
    return timed(lambda: cursor.copy_expert(f"COPY {table} FROM STDIN (FORMAT csv)", text, 2**20))
