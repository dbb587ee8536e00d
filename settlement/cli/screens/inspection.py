"""Prints what `settlement inspect` found: a short block for each table, and then what to do next."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from datetime import date
from itertools import groupby
from pathlib import Path
from statistics import median_low, multimode
from typing import Any

from rich.text import Text

from settlement.cli.terminal import console
from settlement.findings import Finding, Severity, blocking
from settlement.formula.numbers import EXACT, exact_sum
from settlement.ingest.inspection import Inspection, TableSummary
from settlement.ingest.interpret.columns import VALUE
from settlement.text import counted, printable, some_of

_WIDTH, _NARROWEST = 80, 60
_INDENT, _LABEL, _VALUE = 2, 12, 28
_NO_BREAK = "\N{NO-BREAK SPACE}"
_MOST_OF_A_KIND = 5
_VERDICTS = {Severity.INFO: ("Note", "dim"), Severity.WARNING: ("Warning", "yellow")}
_SHOWN_AS_NOT_READ = (Severity.INFO, "unknown_column")
_SHORT_LABELS = {"from the master file": "Looked up"}
_PASTE = "A mapping can decide this. Check or complete it, and put it above any other for the same file in"
_REFUSED = ("Refused", "red")


class _Page:
    """Folded to the same width in a terminal and in a file, with labels in the margin."""

    def __init__(self) -> None:
        self._out, self._is_empty = console(), True
        self._width = max(_NARROWEST, min(_WIDTH, self._out.width))

    def heading(self, text: str) -> None:
        self._gap()
        self._print((text, "bold"))

    def paragraph(self, text: str, style: str) -> None:
        self._gap()
        for line in self._folded(text, self._width):
            self._print((line, style))

    def verbatim(self, text: str) -> None:
        """Never folded or indented, so that it can be pasted."""
        self._gap()
        for line in text.split("\n"):
            self._print((line, "green"))

    def row(self, label: str, value: str, evidence: str = "", style: str = "") -> None:
        """The evidence stands beside the value if there is room for both, and otherwise under it."""
        margin = f"{' ' * _INDENT}{label} ".ljust(_INDENT + _LABEL)
        room = self._width - len(margin)
        lines = [(line, "") for line in self._folded(value, room)]
        column = max(_VALUE, len(lines[0][0]) + 2)
        if evidence and len(lines) == 1 and column + len(evidence) <= room:
            lines = [(lines[0][0].ljust(column), printable(evidence))]
        elif evidence:
            lines += [(" " * _INDENT, line) for line in self._folded(evidence, room - _INDENT)]
        for text, beside in lines:
            self._print((margin, style or "cyan"), (text, style), (beside, "dim"))
            margin = " " * len(margin)

    def _gap(self) -> None:
        if not self._is_empty:
            self._out.print()
        self._is_empty = False

    def _print(self, *pieces: tuple[str, str]) -> None:
        self._out.print(Text.assemble(*pieces), soft_wrap=True)

    @staticmethod
    def _folded(text: str, width: int) -> list[str]:
        lines = textwrap.wrap(printable(text), width, break_long_words=False, break_on_hyphens=False)
        return [line.replace(_NO_BREAK, " ") for line in lines] or [""]


def as_data(found: Inspection) -> dict[str, Any]:
    tables = [asdict(table) for table in found.tables]
    return {
        "tables": [table.pop("description") | table for table in tables],
        "findings": list(map(asdict, found.findings)),
    }


def show_inspection(found: Inspection, settings_file: Path) -> None:
    page = _Page()
    for tables in _alike(found.tables):
        _show_table(page, tables)
    for file, findings in groupby(found.findings, _file_of):
        page.heading(file)
        _show_findings(page, findings, file)
    if mappings := list(dict.fromkeys(table.mapping for table in found.tables if table.mapping)):
        page.paragraph(f"{_PASTE} {settings_file}:", "bold")
        for mapping in mappings:
            page.verbatim(mapping)
    page.paragraph(_conclusion(found), "bold")


def _alike(tables: Sequence[TableSummary]) -> list[list[TableSummary]]:
    """A month of daily files, or a table's parts, are shown once. One with anything to report stands alone."""
    groups: dict[object, list[TableSummary]] = {}
    for number, table in enumerate(tables):
        is_plain = table.description.holds and not table.findings
        groups.setdefault(repr(replace(table.description, table="")) if is_plain else number, []).append(table)
    return list(groups.values())


def _show_table(page: _Page, tables: list[TableSummary]) -> None:
    about = tables[0].description
    page.heading(about.table + (f" and {len(tables) - 1:,} more like it" if len(tables) > 1 else ""))
    for subject, fact in about.facts.items():
        page.row(_SHORT_LABELS.get(subject, subject.capitalize()), fact.value, f"({fact.evidence})")
    if dates := sorted({day for table in tables for day in table.dates}):
        page.row("Dates", _dates(dates))
    if refused := tables[0].refused_dates:
        page.row("But not", some_of(list(map(str, refused)), ", "), "(which a run would refuse)")
    if resources := sorted({resource for table in tables for resource in table.resources}):
        page.row("Resources", some_of(resources, ", "))
    # The total of a table that is refused would be that of a misreading.
    if about.holds and (refused or not blocking(tables[0].findings)):
        page.row("Total", _total(tables))
    renamed = [f"{header} as {name}" for name, header in about.columns.items() if name not in (VALUE, header.lower())]
    if renamed:
        page.row("Columns", ", ".join(map(_unbroken, renamed)))
    if about.unread:
        page.row("Not read", ", ".join(about.unread))
    for note in about.notes:
        page.row("Note", note, style="dim")
    findings = [each for each in tables[0].findings if (each.severity, each.check_name) != _SHOWN_AS_NOT_READ]
    _show_findings(page, findings, about.table)


def _show_findings(page: _Page, findings: Iterable[Finding], file: str) -> None:
    """Refusals come last. What is said of many lines is shown for the first."""
    kinds: dict[tuple[Severity, str], list[str]] = {}
    for finding in sorted(findings, key=lambda each: list(Severity).index(each.severity)):
        kinds.setdefault((finding.severity, finding.check_name), []).append(finding.message)
    for (severity, _), messages in kinds.items():
        label, style = _VERDICTS.get(severity, _REFUSED)
        first_by_cause: dict[str, str] = {}
        for message in messages:
            first_by_cause.setdefault(re.sub(r"^.*?line \d+(, .*?['\"])?: ", "", message), message)
        shown = list(first_by_cause.values())[:_MOST_OF_A_KIND]
        for message in shown:
            text = message.removeprefix(f"{file}: ").removeprefix(f"{file}, ")
            page.row(label, text if text == message else text[0].upper() + text[1:], style=style)
        if len(set(messages)) > len(shown):
            page.row("", "There are more of this kind.", style=style)


def _file_of(finding: Finding) -> str:
    return str(finding.sample_rows[0]["file"]) if finding.sample_rows else finding.message.partition(": ")[0]


def _total(tables: list[TableSummary]) -> str:
    rows = counted(sum(table.rows for table in tables), "row")
    totals = [table.total_mwh for table in tables if table.total_mwh is not None]
    return f"{EXACT.normalize(exact_sum(totals)):,f} MWh in {rows}" if totals else rows


def _dates(dates: list[date]) -> str:
    if len(dates) == 1:
        return str(dates[0])
    span = (dates[-1] - dates[0]).days + 1
    days = f"{len(dates):,} of {span:,}" if len(dates) < span else f"{span:,}"
    return f"{dates[0]} to {dates[-1]} ({days} days)"


def _conclusion(found: Inspection) -> str:
    findings = [*found.findings, *(finding for table in found.tables for finding in table.findings)]
    if refused := {_file_of(finding) for finding in findings if finding.blocks}:
        days = {day for table in found.tables for day in table.refused_dates}
        is_in_part = refused <= {table.description.table for table in found.tables if table.refused_dates}
        when = f" on {counted(len(days), 'date')}, and read the other dates" if is_in_part else ""
        return f"A run would refuse {counted(len(refused), 'table')}{when}. See the lines marked Refused."
    read = [table for table in found.tables if table.description.holds]
    if not read:
        return "A run would read nothing of this. `settlement catalog` lists the determinants."
    warnings = sum(finding.severity is Severity.WARNING for finding in findings)
    dates = [day for table in read for day in table.dates]
    day = median_low(multimode(dates)) if dates else "DATE"
    command = _unbroken(f"settlement validate FOLDER --trade-date {day}")
    doubts = f", with {counted(warnings, 'warning')}" if warnings else ""
    return f"{counted(len(read), 'table')} can be read{doubts}. To check a whole day's files together: {command}"


def _unbroken(text: str) -> str:
    return text.replace(" ", _NO_BREAK)
