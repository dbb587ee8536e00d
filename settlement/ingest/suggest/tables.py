"""What the words around a table's values suggest."""

import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import PurePosixPath

from settlement.findings import Severity
from settlement.formula.extract import Extract
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times, titles
from settlement.ingest.interpret.evidence import MASTER, Column, Evidence
from settlement.ingest.interpret.rows import is_blank
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.timing import TIME_ZONE
from settlement.ingest.interpret.units import read_unit, unit_named
from settlement.ingest.problems import IN_A_MAPPING, LINE, Problems, quoted
from settlement.ingest.suggest import words
from settlement.ingest.suggest.columns import days_in_force, doubt_about, shown_wrong
from settlement.ingest.suggest.marks import Mark, marks_in

_PLACES = ("zone_id", "pnode_id", "apnode_id", "intertie_id", "tac_area_id", "udc_id", "bal_authority_area")
_CODES = (c.DETERMINANT, c.MEASUREMENT, c.QUALITY, c.UNIT, c.ZONE)
_DATE_IN_A_NAME = re.compile(r"(?<!\d)20\d\d-?[01]\d-?[0-3]\d(?!\d)")
_SET_ZONE = f"Set time_zone {IN_A_MAPPING}."
_IGNORE = f"If it does not bear on the values, list it in ignore_columns {IN_A_MAPPING}."
_IF_THEIR_DATE = f"If that is their date, this is another day's file. If not, give the rows a {c.DATE} column."


@dataclass(frozen=True)
class Suggestions:
    """Those that depend on the day. The others are among the table's problems."""

    marks: list[Mark]
    # Dates that a title or an unread column gives to rows that have none, by that evidence.
    dates_shown: dict[str, list[str]] = field(default_factory=dict)
    # Other dates: a header, a text under it, and the first and last day on which its rows could be in force.
    limits: list[tuple[str, str, date, date]] = field(default_factory=list)

    def report(self, table: Interpreted, extract: Extract, problems: Problems) -> None:
        determinant = table.determinant or MASTER
        day = extract.block.day.date
        place = (table.description.table, table.description.header_line)
        for mark in self.marks:
            mark.report(extract, determinant.name, determinant.unit == "MWh", problems)
        for header, text, first, last in self.limits:
            if not first <= day <= last:
                message = f"The column may say when a row is in force, and not on {day}. Map it as a date. {_IGNORE}"
                severity = Severity.ERROR if table.determinant and determinant.standing else Severity.WARNING
                problems.add("unread_column", message, *place, header, text, severity)
        for evidence, texts in self.dates_shown.items():
            if day not in times.dates_meant(texts):
                message = f"The rows have no trade date, and {evidence} says {quoted(texts[0])}, which is not {day}."
                problems.add("another_day", f"{message} {_IF_THEIR_DATE}", *place)
        # A later date in the name may be that of delivery, and an earlier one cannot.
        named = max(times.dates_meant(_DATE_IN_A_NAME.findall(PurePosixPath(place[0]).name)), default=day)
        if named < day and table.is_undated and not determinant.standing and not self.dates_shown:
            message = f"The rows have no trade date, and are settled on {day} though the file's name says {named}."
            problems.warn("undated_row", f"{message} {_IF_THEIR_DATE}", *place)


def suggest(table: Interpreted, evidence: Evidence) -> Suggestions:
    # These are known, and yet decide no value.
    known = evidence.among(c.QUALITY) if evidence.sign else evidence.among(c.QUALITY, c.MEASUREMENT)
    kept_by = set(map(c.squash, evidence.mapping.keep))
    in_file = (column for column in evidence.unknown + known if column.position not in evidence.table.partitions)
    unread = [column for column in in_file if column.word not in kept_by]
    if harmless := [quoted(column.header) for column in unread if _is_harmless(evidence, column)]:
        message = f"Columns that are not read: {', '.join(harmless[:20])}."
        evidence.problems.note("unknown_column", message, evidence.table.name, evidence.table.header_line)
    if table.determinant:
        _check_titles(evidence)
        _check_named_columns(evidence)
    found = Suggestions([mark for column in unread for mark in marks_in(evidence, column)])
    if evidence.determinant.standing:
        found.limits.extend((column.header, *days) for column in unread for days in days_in_force(evidence, column))
    elif table.is_undated:
        for column in unread:
            _note_dates(column, found)
        for stated in evidence.titles[c.DATE]:
            if times.read_moment(stated.text):
                found.dates_shown[stated.evidence] = [stated.text]
    return found


def _note_dates(column: Column, found: Suggestions) -> None:
    """Those of an unread column, beside rows that have none."""
    if not any(map(times.is_date, column.texts[:1])) or column.is_remark:
        return
    # One time of day for all the rows is that of a delivery.
    is_delivery = len(column.texts) == 1 and re.search(r"[1-9]\d?:|:\d?[1-9]", column.texts[0])
    if column.word in words.OWN_DATE and not is_delivery:
        found.dates_shown[column.by_cells] = column.texts
    elif days := times.dates_meant(column.texts):
        first = date.min if column.name == c.EFFECTIVE_END else min(days)
        found.limits.append((column.header, column.texts[0], first, max(days)))


def _is_harmless(evidence: Evidence, column: Column) -> bool:
    """Reports it if it is not."""
    if not column.header.strip():
        if column.texts and not "".join(evidence.table.headers[column.position :]).strip():
            message = "There is a cell beyond the last header. Quote any cell with the separator, or head the column."
            line = evidence.cells.remove(is_blank(column.cells.name))[LINE][0]
            evidence.problems.add("ragged_row", message, evidence.table.name, line, value=column.texts[0])
        # A data frame is saved with the numbers of its rows first.
        elif column.texts and not (column.position == 0 and all(map(str.isdigit, column.texts))):
            evidence.warn("unknown_column", f"Column {column.position + 1} has no header, and is not read.")
        return False
    if doubt := shown_wrong(evidence, column):
        evidence.refuse("unread_column", f"{doubt} {_IGNORE}", column)
        evidence.problems.suggested.setdefault("ignore_columns", []).append(column.header)
    elif doubt := doubt_about(evidence, column):
        evidence.warn("unknown_column", f"{doubt} {_IGNORE}", column)
    return not doubt and column in evidence.unknown


def _check_titles(evidence: Evidence) -> None:
    wanted = evidence.kept_unit
    for stated in evidence.titles[titles.MULTIPLIER]:
        is_a_scale = re.match(r"(?i)(?!1([.,]0+)?$)(x ?)?[\d.]|k$|kilo|thous", stated.text)
        if is_a_scale and not evidence.mapping.unit and not re.search("(?i)(?<!not )applied", stated.title):
            message = f"By {stated.evidence} the values have a multiplier. Apply it, and set unit {IN_A_MAPPING}."
            evidence.refuse("unread_column", message, unit=wanted.name)
    for stated in evidence.titles[titles.ZONE_ASIDE] if evidence.has(c.START, c.END) else []:
        if evidence.is_default(TIME_ZONE) and times.read_zone(stated.text) != times.PACIFIC_TIME:
            evidence.warn("header_note", f"The stamps are read as Pacific, despite {stated.evidence}. {_SET_ZONE}")
    named = {unit_named(stated.text): stated for stated in evidence.titles[titles.UNIT_NAMED]}
    for unit, stated in named.items() if evidence.is_default(c.UNIT) and wanted not in named else []:
        # Over an hour, MW and MWh are the same number.
        if unit.converts_to(wanted) and (unit.exponent or evidence.decided(c.PERIOD) != "60 minutes"):
            message = f"{unit} is named in {stated.evidence}, not {wanted}. Set unit {IN_A_MAPPING}."
            evidence.problems.suggested[c.UNIT] = unit.name
            if stated.title in words.UNIT_OF_THE_VALUES:
                evidence.refuse("unread_column", message)
            else:
                evidence.warn("header_note", message)
    for label in [column.header for column in evidence.values[:1]] + evidence.table.title_texts:
        if wanted.accumulates and label in words.REGISTER:
            message = f"By {quoted(label)} the values may be a running total. Deliver each period's own energy."
            evidence.warn("running_total", message)


def _check_named_columns(evidence: Evidence) -> None:
    determinant = evidence.determinant
    for name, column in evidence.named.items():
        if name in evidence.vocabulary.attributes:
            # A flag or rate would reach further than meant, and a contract would earn nothing. A place only describes.
            matters = determinant.standing or name not in _PLACES
            if matters and name not in determinant.attributes and column.first_texts:
                evidence.warn("unknown_column", f"{determinant.name} has no such attribute, so it is not read.", column)
        elif name not in _CODES and not column.is_mapped and not _is_understood(column.note, determinant.unit):
            read = f"in {evidence.decided(c.UNIT)}" if name == c.VALUE else f"as {name}"
            evidence.warn("header_note", f"The note is not understood, and the column is read {read}.", column)
        if evidence.table.assumed_utc.get(column.position) is False and not evidence.mapping.time_zone:
            evidence.warn("header_note", f"INT96 stamps are read as UTC, but may be local. {_SET_ZONE}", column)
        if name == c.VALUE and column.position in evidence.table.merged and evidence.kept_unit.accumulates:
            evidence.warn("header_note", "A merged value counts once for each of its cells. Unmerge it.", column)


def _is_understood(note: str, unit: str) -> bool:
    has_known_words = "%" not in note and all(word in words.KNOWN_IN_NOTES for word in re.findall(r"[^\W_]+", note))
    return bool(has_known_words or note.lower() == unit.lower() or read_unit(note) or times.read_zone(note))
