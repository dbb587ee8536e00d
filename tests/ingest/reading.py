"""Reads bytes as the generation meter's file, and gives back what a test can compare."""

import io
import zipfile
from datetime import date, datetime, timedelta
from functools import partial

import openpyxl

from settlement.calculations import shipped_catalog
from settlement.formula.trade_day import TradeDay
from settlement.ingest.ingester import Ingester
from settlement.ingest.opening.sources import SourceFile
from settlement.settings.reading import Reading
from tests.tables import DAY, GENERATION

HEADER = "ba_id,resource_id,resource_type,bal_authority_area,trade_hour,trade_interval,value"
KEY = "0700,G1,GEN,CISO"
ATTRIBUTES = "ba_id,resource_id,resource_type,bal_authority_area"


class Read:
    """Files given as bytes, through the entry that a run uses."""

    def __init__(self, contents, day, catalog=None, **settings):
        self.ingester = Ingester(catalog or shipped_catalog(), day, Reading(**settings))
        sources = [SourceFile(name, name, fetch=partial(bytes, content)) for name, content in contents.items()]
        self.files, self.findings = self.ingester.read(sources, sources)
        self.tables = [table for file in self.files for table in file.parts]
        self.parts = [(table.determinant, self.ingester.extract(table)) for table in self.tables]


def read(content, name=f"{GENERATION}.csv", day=DAY, **settings):
    content = content.encode() if isinstance(content, str) else content
    return Read({name: content}, TradeDay(date.fromisoformat(day)), **settings)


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


def warned(content, *arguments, **options):
    assert said(content, *arguments, **options) == ""
    return said(content, *arguments, severity="warning", **options)


def workbook(**sheets):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def table(headers, rows, *titles):
    return lines(*titles, f"{ATTRIBUTES},{headers}", *(f"{KEY},{row}" for row in rows))


def placed(content, *arguments, **options):
    return [row[-3:] for row in values(content, *arguments, **options)]
