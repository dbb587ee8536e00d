"""Reads bytes as the generation meter's file, and gives back what a test can compare."""

from datetime import date, datetime, timedelta

from settlement.calculations import shipped_catalog
from settlement.formula.trade_day import TradeDay
from settlement.ingest.reader import Reader
from settlement.settings.reading import Reading
from tests.tables import DAY, GENERATION

HEADER = "ba_id,resource_id,resource_type,bal_authority_area,trade_hour,trade_interval,value"
KEY = "0700,G1,GEN,CISO"
ATTRIBUTES = "ba_id,resource_id,resource_type,bal_authority_area"


def read(content, name=f"{GENERATION}.csv", day=DAY, **settings):
    reader = Reader(shipped_catalog(), TradeDay(date.fromisoformat(day)), Reading(**settings))
    return reader.read(name, content.encode() if isinstance(content, str) else content)


def rows_of(reading):
    rows = [row for _, part in reading.parts for row in part.block.rows().drop("cell").iter_rows()]
    return sorted(tuple(cell for cell in row if cell not in ("", None)) for row in rows)


def values(content, *arguments, **options):
    """Of a file that is read with no warning."""
    reading = read(content, *arguments, **options)
    assert [str(each) for each in reading.findings if each.severity != "info"] == []
    return rows_of(reading)


def lines(*rows):
    return "\n".join(rows) + "\n"


def total(content, *arguments, **options):
    return sum(row[-1] for row in values(content, *arguments, **options))


def said(content, *arguments, severity="error", **options):
    findings = read(content, *arguments, **options).findings
    return "\n".join(str(each) for each in findings if each.severity == severity)


def mapped(**mapping):
    return {"files": [{"pattern": "*", **mapping}]}


def stamps(first, minutes, count, form="%Y-%m-%d %H:%M"):
    return [(datetime.fromisoformat(first) + timedelta(minutes=minutes * step)).strftime(form) for step in range(count)]
