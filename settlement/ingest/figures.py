"""Reads someone else's figures, which may be of any determinant, calculated ones included."""

from upath import UPath

from settlement.errors import Refused, stop_if_blocked
from settlement.findings import Finding, error
from settlement.formula.extract import Extract
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Names
from settlement.ingest.ingester import Ingester
from settlement.ingest.opening.sources import SourceFile
from settlement.settings.reading import Reading


def read_figures(file: str, names: Names, day: TradeDay, reading: Reading) -> tuple[dict[str, Extract], list[Finding]]:
    ingester = Ingester(names, day, reading, of_figures=True)
    sources = [SourceFile(UPath(file).name, file)]
    files, findings = ingester.read(sources, sources)
    extracts, clashes = ingester.assemble(files)
    stop_if_blocked(findings := findings + clashes)
    if not (figures := {name: each for name, each in extracts.items() if each.block.count}):
        message = f"{file} has no values for {day.date}. It needs determinant, attribute, time and value columns."
        raise Refused([*findings, error("no_rows", message)])
    return figures, findings
