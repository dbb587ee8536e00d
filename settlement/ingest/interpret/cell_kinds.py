"""What kind of thing a cell looks like. Whether it can be read is another matter."""

import re

_DATE = re.compile(
    r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d{1,2}, \d{4})([ T].*)?"
    r"|(19|20)\d\d[01]\d[0-3]\d",
    re.IGNORECASE,
)
_MONTH = re.compile(
    r"20\d\d[-/][01]\d|[01]?\d/20\d\d|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ](20)?\d\d",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+($ ]*[\d.,]+(e[-+]?\d+)?[)%-]?", re.IGNORECASE)
_SAMPLE = 20


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def is_date_or_month(text: str) -> bool:
    return is_date(text) or bool(_MONTH.fullmatch(text))


def holds_numbers(texts: list[str]) -> bool:
    return bool(texts) and all(map(_NUMBER.fullmatch, texts[:_SAMPLE]))
