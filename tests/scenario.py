"""Settles small tables in memory, through the real reader and formulas."""

from datetime import date
from decimal import Decimal

import polars as pl

from settlement.billing.statements import build_statement
from settlement.calculations import DEFAULTS, shipped_catalog
from settlement.findings import blocking
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import SHIPPED_PREFIX
from settlement.formula.numbers import rounded
from settlement.formula.trade_day import TradeDay
from settlement.ingest.convert.combine import combine
from settlement.ingest.problems import Problems
from tests.ingest.reading import Read
from tests.tables import DAY, SHORT_NAMES, as_csv

_shipped = {}
# Random values may well look like one.
SPIKE = "doubtful_value"


def read_tables(tables, day, catalog=None):
    catalog = catalog or shipped_catalog()
    if day not in _shipped:
        _shipped[day] = Read(
            {SHIPPED_PREFIX + path.name: path.read_bytes() for path in DEFAULTS.iterdir()}, day, catalog
        )
    read = Read({f"{name}.csv": as_csv(table).encode() for name, table in tables.items()}, day, catalog)
    assert not [str(finding) for finding in read.findings if finding.check_name != SPIKE]
    return combine(read.parts + _shipped[day].parts, catalog, Problems())


class Scenario:
    def __init__(self, tables, day=DAY, run_type="T+9B", refused=False, catalog=None, **worksheet_options):
        trade_day = TradeDay(date.fromisoformat(day))
        self.catalog = catalog or shipped_catalog()
        self.worksheet = Worksheet(trade_day, run_type, read_tables(tables, trade_day, catalog), **worksheet_options)
        self.outcomes = {key: self.worksheet.calculate(each) for key, each in self.catalog.calculations.items()}
        self.findings = [finding for outcome in self.outcomes.values() for finding in outcome.findings]
        assert refused or not blocking(self.findings), list(map(str, blocking(self.findings)))

    def rows(self, name, **where):
        rows = self.worksheet.block(self.catalog[name]).rows()
        return rows.filter(True, *(pl.col(SHORT_NAMES.get(key, key)) == value for key, value in where.items()))

    def __call__(self, name, **where):
        """The total of the matching values, as published, or None if there are none."""
        rows = self.rows(name, **where)
        return rounded(rows["value"].sum()) if rows.height else None

    def by(self, attribute, name, **where):
        totals = self.rows(name, **where).group_by(SHORT_NAMES.get(attribute, attribute)).agg(pl.col("value").sum())
        return {key: rounded(total) for key, total in totals.iter_rows()}

    def finding(self, check_name):
        return next((finding for finding in self.findings if finding.check_name == check_name), None)

    @property
    def statement(self):
        ran = [each for key, each in self.catalog.calculations.items() if self.outcomes[key].ran]
        return {line.key: line.current_amount for line in build_statement(ran, self.worksheet.block, [])}


def d(text):
    return Decimal(text)
