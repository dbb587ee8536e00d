"""What the words around a table's values suggest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePosixPath

from settlement.findings import Severity
from settlement.formula.expressions import Determinant
from settlement.formula.extract import Extract
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times, titles
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.timing import PERIOD, TIME_ZONE
from settlement.ingest.interpret.units import read_unit, unit_named
from settlement.ingest.problems import IN_A_MAPPING, Problems, quoted
from settlement.ingest.suggest import columns, words
from settlement.ingest.suggest.columns import UnreadColumn
from settlement.ingest.suggest.marks import Mark, marks_in

_PLACES = ("zone_id", "pnode_id", "apnode_id", "intertie_id", "tac_area_id", "udc_id", "bal_authority_area")
_CODES = (c.DETERMINANT, c.MEASUREMENT, c.QUALITY, c.UNIT, c.ZONE)
_DATE_IN_A_NAME = re.compile(r"(?<!\d)20\d\d-?[01]\d-?[0-3]\d(?!\d)")
_ONE_MOMENT = r".*([1-9]\d?:|:\d?[1-9]).*"
_SET_ZONE = f"Set time_zone {IN_A_MAPPING}."
_IGNORE = f"If it does not bear on the values, list it in ignore_columns {IN_A_MAPPING}."


@dataclass(frozen=True)
class Suggestions:
    # Those that hold on any day.
    problems: Problems
    # Dates that a title or an unread column gives to rows that have none, by that evidence.
    dates_shown: dict[str, list[str]]
    # Other dates: a header, a text under it, and the first and last day on which its rows could be in force.
    limits: list[tuple[str, str, date, date]]
    marks: list[Mark]

    def report(self, table: Interpreted, extract: Extract, problems: Problems) -> None:
        """Those that depend on the extract's day."""
        about, determinant, day = table.description, table.determinant, extract.block.day.date
        for mark in self.marks:
            mark.report(extract, str(about.holds), determinant.unit if determinant else "", problems)
        for header, text, first, last in self.limits:
            if not first <= day <= last:
                message = f"The column may say when a row is in force, and not on {day}. Map it as a date. {_IGNORE}"
                severity = Severity.ERROR if determinant and determinant.standing else Severity.WARNING
                problems.add("unread_column", message, about.table, about.header_line, header, text, severity)
        if determinant and not determinant.standing and table.is_undated:
            self._check_date(day, about.table, about.header_line, problems)

    def _check_date(self, day: date, table: str, line: int, problems: Problems) -> None:
        remedy = f"If that is their date, this is another day's file. If not, give the rows a {c.DATE} column."
        for evidence, texts in self.dates_shown.items():
            if day not in times.dates_meant(texts):
                message = f"The rows have no trade date, and {evidence} says {quoted(texts[0])}, which is not {day}."
                problems.add("another_day", f"{message} {remedy}", table, line)
        # A later date in the name may be that of delivery, and an earlier one cannot.
        named = times.dates_meant(_DATE_IN_A_NAME.findall(PurePosixPath(table).name))
        if named and max(named) < day and not self.dates_shown:
            message = f"The rows have no trade date, and are settled on {day} though the file's name says {max(named)}."
            problems.warn("undated_row", f"{message} {remedy}", table, line)


def suggest(evidence: Evidence, table: Interpreted) -> Suggestions:
    evidence, determinant = replace(evidence, problems=Problems()), table.determinant
    unread, shown, limits = list(_unread_columns(evidence, table)), {}, []
    if harmless := [quoted(evidence.header(each.position)) for each in unread if _is_harmless(each)]:
        message = f"Columns that are not read: {', '.join(harmless[:20])}."
        evidence.problems.note("unknown_column", message, evidence.table.name, evidence.table.header_line)
    if determinant:
        _check_titles(evidence, table, determinant)
        _check_named_columns(evidence, table, determinant)
    if determinant is None or determinant.standing:
        limits = [(evidence.header(each.position), *days) for each in unread for days in columns.days_in_force(each)]
    elif table.is_undated:
        dated = (each for each in unread if any(map(times.is_date, each.texts[:1])) and not c.is_remark(each.header))
        for each in dated:
            # One time of day for all the rows is that of a delivery.
            if words.OWN_DATE.fullmatch(each.header) and not re.fullmatch(_ONE_MOMENT, "\n".join(each.texts)):
                shown[evidence.by_column(each.position)] = each.texts
            elif days := times.dates_meant(each.texts):
                limits.append((evidence.header(each.position), each.texts[0], min(days), max(days)))
        shown |= {each.evidence: [each.text] for each in evidence.titles[c.DATE] if times.read_moment(each.text)}
    return Suggestions(evidence.problems, shown, limits, [mark for column in unread for mark in marks_in(column)])


def _unread_columns(evidence: Evidence, table: Interpreted) -> Iterator[UnreadColumn]:
    layout, kept_by = table.layout, set(map(c.squash, evidence.mapping.keep))
    # These are known, and yet decide no value.
    known = (layout.named[name] for name in (c.QUALITY, *[c.MEASUREMENT] * (not table.sign)) if name in layout.named)
    for position in (*layout.unknown, *known):
        if (header := c.squash(evidence.header(position))) not in kept_by and position not in evidence.table.partitions:
            yield UnreadColumn(evidence, table, position, header, evidence.texts(position))


def _is_harmless(column: UnreadColumn) -> bool:
    """Reports it if it is not."""
    evidence, determinant, position = column.evidence, column.table.determinant, column.position
    if not evidence.header(position).strip():
        # A data frame is saved with the numbers of its rows first.
        if column.texts and not (position == 0 and all(map(str.isdigit, column.texts))):
            evidence.warn("unknown_column", f"Column {position + 1} has no header, and is not read.")
        return False
    if determinant and not column.is_neutral and (doubt := columns.shown_wrong(column, determinant)):
        ignored = [*evidence.problems.suggested.get("ignore_columns", []), evidence.header(position)]
        evidence.refuse("unread_column", f"{doubt} {_IGNORE}", position, ignore_columns=ignored)
    elif doubt := columns.doubt_about(column):
        evidence.warn("unknown_column", f"{doubt} {_IGNORE}", position)
    return not doubt and position in column.table.layout.unknown


def _check_titles(evidence: Evidence, table: Interpreted, determinant: Determinant) -> None:
    wanted, about = unit_named(determinant.unit), table.description
    for stated in evidence.titles[titles.MULTIPLIER]:
        is_a_scale = re.match(r"(?i)(?!1([.,]0+)?$)(x ?)?[\d.]|k$|kilo|thous", stated.text)
        if is_a_scale and not evidence.mapping.unit and not re.search("(?i)(?<!not )applied", stated.title):
            message = f"By {stated.evidence} the values have a multiplier. Apply it, and set unit {IN_A_MAPPING}."
            evidence.refuse("unread_column", message, unit=determinant.unit)
    for stated in evidence.titles[titles.ZONE_ASIDE] if table.layout.has(c.START, c.END) else []:
        if about.is_default(TIME_ZONE) and times.read_zone(stated.text) != times.PACIFIC_TIME:
            evidence.warn("header_note", f"The stamps are read as Pacific, despite {stated.evidence}. {_SET_ZONE}")
    named = {unit_named(stated.text): stated for stated in evidence.titles[titles.UNIT_NAMED]}
    # Over an hour, MW and MWh are the same number.
    is_hourly = PERIOD in about.facts and about.facts[PERIOD].value == "60 minutes"
    for unit, stated in named.items() if about.is_default(c.UNIT) and wanted not in named else []:
        if unit.converts_to(wanted) and (unit.exponent or not is_hourly):
            message = f"{unit.name} is named in {stated.evidence}, not {wanted.name}. Set unit {IN_A_MAPPING}."
            evidence.problems.suggested[c.UNIT] = unit.name
            if words.UNIT_OF_THE_VALUES.fullmatch(c.squash(stated.title)):
                evidence.refuse("unread_column", message)
            else:
                evidence.warn("header_note", message)
    labels = [*map(evidence.header, table.layout.values[:1]), *(" ".join(cells) for _, cells in evidence.table.titles)]
    for label in (each for each in labels if wanted.accumulates and words.REGISTER.fullmatch(c.squash(each))):
        evidence.warn("running_total", f"By {quoted(label)} the values may be a running total. Deliver each period's.")


def _check_named_columns(evidence: Evidence, table: Interpreted, determinant: Determinant) -> None:
    for name, position in table.layout.named.items():
        note, is_attribute = c.note_of(evidence.header(position)), name in evidence.vocabulary.attributes
        # A flag or rate would reach further than meant, and a contract would earn nothing. A place only describes.
        is_foreign = is_attribute and name not in determinant.attributes
        if is_foreign and (determinant.standing or name not in _PLACES) and evidence.first_texts(position):
            evidence.warn("unknown_column", f"{determinant.name} has no such attribute, so it is not read.", position)
        is_understood = not note or read_unit(note) or times.read_zone(note) or note.lower() == determinant.unit.lower()
        has_known_words = all(map(words.KNOWN_IN_NOTES.fullmatch, re.findall(r"[^\W_]+|%", note.lower())))
        if not (is_attribute or name in _CODES or is_understood or has_known_words or evidence.is_mapped(position)):
            read = f"in {table.description.facts[c.UNIT].value}" if name == c.VALUE else f"as {name}"
            evidence.warn("header_note", f"The note is not understood, and the column is read {read}.", position)
        if evidence.table.assumed_utc.get(position) is False and not evidence.mapping.time_zone:
            evidence.warn("header_note", f"INT96 stamps are read as UTC, but may be local. {_SET_ZONE}", position)
        if name == c.VALUE and position in evidence.table.merged and unit_named(determinant.unit).accumulates:
            evidence.warn("header_note", "A merged value counts once for each of its cells. Unmerge it.", position)
