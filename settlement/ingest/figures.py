"""Reads a single file of figures, which may be of any determinant, calculated ones included."""

from upath import UPath

from settlement.errors import Refused, stop_if_blocked
from settlement.findings import Finding, error
from settlement.formula.catalog import Names
from settlement.formula.extract import Extract
from settlement.formula.trade_day import TradeDay
from settlement.ingest.combine import combine
from settlement.ingest.interpret.description import MASTER_FILE
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.reader import Reader, load, unreadable
from settlement.ingest.sources import SourceFile
from settlement.settings.reading import Reading


def read_figures(file: str, names: Names, day: TradeDay, reading: Reading) -> tuple[dict[str, Extract], list[Finding]]:
    source = SourceFile(UPath(file).name, file)
    try:
        read = Reader(names, day, reading, any_determinant=True).read(source.name, load(source, reading))
    except Unreadable as problem:
        read = unreadable(file, problem)
    problems, parts = Problems(), [part for part in read.parts if part[0] != MASTER_FILE]
    figures = {name: each for name, each in combine(parts, names, problems).items() if each.block.count}
    stop_if_blocked(findings := read.findings + problems.findings)
    if not figures:
        message = f"{file} has no values for {day.date}. It needs determinant, attribute, time and value columns."
        raise Refused([*findings, error("no_rows", message)])
    return figures, findings
