"""What the words around a table's values suggest."""

import re
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import TradeDay
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times, titles
from settlement.ingest.interpret.contents import SETTLED_MEASUREMENTS
from settlement.ingest.interpret.description import DEFAULT
from settlement.ingest.interpret.evidence import Evidence
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.units import unit_named
from settlement.ingest.problems import IN_A_MAPPING, Problems, quoted
from settlement.ingest.suggest.columns import check_unread

_PLACES = ("zone_id", "pnode_id", "apnode_id", "intertie_id", "tac_area_id", "udc_id", "bal_authority_area")
_DATE_IN_A_NAME = re.compile(r"(?<!\d)20\d\d-?[01]\d-?[0-3]\d(?!\d)")


@dataclass(frozen=True)
class Suggestions:
    # Those that hold on any day.
    problems: Problems
    # Dates that a title or an unread column gives to rows that have none, by that evidence.
    dates_shown: dict[str, list[str]] = field(default_factory=dict)

    def report(self, table: Interpreted, day: TradeDay, problems: Problems) -> None:
        problems.include(self.problems)
        place = table.description.table, table.description.header_line
        if table.frame is None or not table.determinant or table.determinant.standing or not table.is_undated:
            return
        for evidence, texts in self.dates_shown.items():
            if day.date not in times.dates_meant(texts):
                message = (
                    f"The rows have no trade date, and {evidence} says {quoted(texts[0])}, which is not {day.date}. If "
                    f"that is their date, this is another day's file. If not, give the rows a {c.DATE} column."
                )
                problems.add("another_day", message, *place)
        # A later date in the name may be that of delivery, and an earlier one cannot.
        named = times.dates_meant(_DATE_IN_A_NAME.findall(PurePosixPath(place[0]).name))
        if named and max(named) < day.date and not self.dates_shown:
            message = (
                f"The rows have no trade date, and are settled on {day.date} although the file's name says "
                f"{max(named)}. If that is their date, remove the file. If not, give the rows a {c.DATE} column."
            )
            problems.warn("undated_row", message, *place)


def suggest(evidence: Evidence, table: Interpreted) -> Suggestions:
    evidence, determinant = replace(evidence, problems=Problems()), table.determinant
    dated = check_unread(evidence, table, determinant)
    if determinant is None:
        return Suggestions(evidence.problems)
    _check_titles(evidence, table, determinant)
    _check_named(evidence, table, determinant)
    if determinant.standing or table.frame is None or not table.is_undated:
        return Suggestions(evidence.problems)
    titled = {each.evidence: [each.text] for each in evidence.titles.get(c.DATE, []) if times.read_moment(each.text)}
    return Suggestions(evidence.problems, {evidence.by_column(at): evidence.texts(at) for at in dated} | titled)


def _check_titles(evidence: Evidence, table: Interpreted, determinant: Determinant) -> None:
    wanted = unit_named(determinant.unit)
    for stated in evidence.titles.get(titles.MULTIPLIER, []):
        if not evidence.mapping.unit and not re.fullmatch(r"(?i)1([.,]0+)?|none|n/?a|applied", stated.text):
            message = f"By {stated.evidence} the values have a multiplier. Apply it, and set unit {IN_A_MAPPING}."
            evidence.refuse("unread_column", message, unit=determinant.unit)
    named = [(unit_named(stated.text), stated) for stated in evidence.titles.get(titles.UNIT_NAMED, [])]
    for unit, stated in named if table.description.is_default(c.UNIT) else []:
        if unit.exponent and unit.converts_to(wanted) and all(other != wanted for other, _ in named):
            message = (
                f"{unit.name} is named in {stated.evidence}, but the values are read in {wanted.name}, {DEFAULT}. "
                f"Set unit {IN_A_MAPPING}."
            )
            evidence.warn("header_note", message)
            evidence.problems.suggested[c.UNIT] = unit.name


def _check_named(evidence: Evidence, table: Interpreted, determinant: Determinant) -> None:
    name, layout = determinant.name, table.layout
    for column, position in layout.named.items():
        is_foreign = column in evidence.vocabulary.attributes and column not in determinant.attributes
        # A flag or rate would reach further than meant, and a contract would earn nothing. A place only describes.
        if is_foreign and (determinant.standing or column not in _PLACES) and evidence.first_texts(position):
            evidence.warn("unknown_column", f"{name} has no such attribute, so the column is not read.", position)
    if table.sign is None and c.MEASUREMENT in layout.named:
        own = [kind for kind, (holds, _) in SETTLED_MEASUREMENTS.items() if holds == name]
        alike = (*own, "ENERGY", "ACTUAL", "METER")
        others = [text for text in evidence.texts(layout.named[c.MEASUREMENT]) if not text.upper().startswith(alike)]
        if own and others:
            message = (
                f"Readings of type {quoted(others[0])} are not {name}. Name a file of mixed readings MeterData, or "
                f"choose its rows with keep {IN_A_MAPPING}."
            )
            evidence.refuse("bad_measurement_type", message, layout.named[c.MEASUREMENT], determinant="MeterData")
