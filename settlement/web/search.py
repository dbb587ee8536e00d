"""Finds what a search names, and what a run holds of one resource or contract."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import chain
from typing import Any, Literal

from settlement.formula.language import reference
from settlement.formula.language.determinant import Determinant
from settlement.formula.versions.catalog import Names
from settlement.settings import Settings
from settlement.store.database import Session
from settlement.web.listings import Rows, Run, invoices_where, runs_between, with_standing
from settlement.web.months import Month

# Each has an index on the series.
Indexed = Literal["resource_id", "contract_id"]
_PART_OF_A_NAME = 6
_DAY_FORMS = ("%Y-%m-%d", "%Y%m%d", "%m/%d/%Y", "%B %d %Y", "%b %d %Y", "%d %B %Y", "%d %b %Y")
_MONTH_FORMS = ("%Y-%m", "%B %Y", "%b %Y")
_YEARS = range(1900, 3000)


def matching(words: Sequence[str], ids: Iterable[str], texts: Mapping[str, str] | None = None) -> list[str]:
    """The ids whose own or further text has every word, in any letter case. Those that match by id come first."""
    wanted, texts = [word.casefold() for word in words], texts or {}
    found = [key for key in ids if all(word in f"{key} {texts.get(key, '')}".casefold() for word in wanted)]
    return sorted(found, key=lambda key: (sum(word not in key.casefold() for word in wanted), len(key), key))


def _date_in(query: str, forms: Sequence[str]) -> date | None:
    for form in forms:
        with suppress(ValueError):
            if (found := datetime.strptime(query.replace(",", " "), form)).year in _YEARS:
                return found.date()
    return None


def _number_in(query: str, nouns: str) -> int | None:
    """Of `run 12`, `#12` or `12`."""
    found = re.fullmatch(rf"(?:{nouns})? ?#?([0-9]{{1,15}})", query, re.IGNORECASE)
    return int(found[1]) if found else None


def months(query: str) -> list[Month]:
    """The one that is named, or that holds the date."""
    day = _date_in(query, _DAY_FORMS + _MONTH_FORMS)
    return [Month.of(day)] if day else []


def runs(session: Session, query: str) -> list[Run]:
    """Those of a trade date, newest first, or the one with that number."""
    if day := _date_in(query, _DAY_FORMS):
        return runs_between(session, day, day)[::-1]
    sql = "SELECT * FROM settlement.requests WHERE run_id = :run_id"
    return with_standing(session, session.rows(sql, run_id=_number_in(query, "run")))


def invoices(session: Session, query: str) -> Rows:
    """The documents whose period has a trade date, or the one with that number."""
    condition = "invoice_id = :number OR :day BETWEEN period_start AND period_end"
    number = _number_in(query, "invoice|payment advice|advice|document")
    return invoices_where(session, condition, number=number, day=_date_in(query, _DAY_FORMS))


def coordinator_names(settings: Settings) -> dict[str, str]:
    """The first line of the address that invoices give each."""
    return {ba_id: address.strip().partition("\n")[0] for ba_id, address in settings.invoicing.coordinators.items()}


def coordinators(session: Session) -> list[str]:
    return [row["ba_id"] for row in session.rows("SELECT DISTINCT ba_id FROM settlement_ledger.statement_lines")]


def codes(session: Session, attribute: Indexed) -> list[str]:
    """Steps through the index from one code to the next, so that more days take no more time."""
    code = f"attributes ->> '{attribute}'"
    sql = f"""
        WITH RECURSIVE found (code) AS (
            SELECT CAST('' AS text)
            UNION ALL
            SELECT (SELECT min({code}) FROM settlement_ledger.series WHERE {code} > code) FROM found
            WHERE code IS NOT NULL
        )
        SELECT code FROM found WHERE code <> ''
    """
    return [row["code"] for row in session.rows(sql)]


def determinants(words: Sequence[str], catalogs: Iterable[Names]) -> list[Determinant]:
    known = {each.name: each for each in reversed(list(chain(*catalogs)))}
    found = reference.search(known.values(), " ".join(words))
    found.sort(key=lambda each: -sum(word.upper() in each.name or word.title() in each.name for word in words))
    # A few letters are part of too many names: "tor" would find every factor.
    if max(map(len, words)) < _PART_OF_A_NAME:
        return found
    named = matching(words, known, {name: " ".join(each.aliases) for name, each in known.items()})
    return list(dict.fromkeys([*(known[name] for name in named), *found]))


def dates_with(session: Session, attribute: Indexed, code: str) -> list[date]:
    """On which any run had it, oldest first."""
    sql = f"SELECT DISTINCT trade_date FROM settlement_ledger.series WHERE attributes ->> '{attribute}' = :code"
    return sorted(row["trade_date"] for row in session.rows(sql, code=code))


def totals_of(session: Session, run_id: int, attribute: Indexed, code: str) -> dict[str, Mapping[Any, Any]]:
    """By determinant: its number of `series`, their `total` over the day, and their `coordinators`."""
    sql = f"""
        SELECT determinant, count(*) AS series, sum(total) AS total, array_agg(DISTINCT ba_id) AS coordinators
        FROM settlement.daily_totals WHERE run_id = :run_id AND {attribute} = :code GROUP BY 1
    """
    return {row["determinant"]: row for row in session.rows(sql, run_id=run_id, code=code)}
