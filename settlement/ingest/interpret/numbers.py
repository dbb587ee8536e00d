"""Numbers as people and spreadsheets write them, read exactly."""

import re
from collections import Counter
from decimal import Decimal

import polars as pl

from settlement.formula.language.determinant import FACTOR, FLAG
from settlement.formula.numbers import EXACT, WORKING_PLACES, rounded
from settlement.ingest.problems import BadCell

WHOLE_DIGITS = 15
# What Polars can cast without losing a digit.
PLAIN = rf"^-?[0-9]{{1,{WHOLE_DIGITS}}}(\.[0-9]{{1,{WORKING_PLACES}}})?$"
# A thousand and more, or one and a fraction, depending on who wrote it.
EITHER_WAY = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"

_FLAGS = dict.fromkeys(("y", "yes", "t", "true"), 1) | dict.fromkeys(("n", "no", "f", "false"), 0)
_SPACES = "[ '\u2019\u00a0\u202f\u2009]"
_NUMBER = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{group}]|{_SPACES})[0-9]{{3}}((?P=group)[0-9]{{3}})*)"
        rf"([{mark}](?P<fraction>[0-9]*))?(e(?P<exponent>[-+]?[0-9]{{1,4}}))?",
        re.IGNORECASE,
    )
    for mark, group in ((".", ","), (",", "."))
}
_DRESSED = re.compile(r"\$?\s*(?P<open>\(?)\s*(?P<sign>[-+]?)\s*\$?\s*(?P<body>.*?)\s*%?(?P<close>[)-]?)")
_SET_MARK = 'Set decimal_mark to "." or "," under [reading] in settings.toml, or write numbers without separators.'


def _readings(text: str) -> dict[str, Decimal]:
    """The number that the text is with each decimal mark that fits it."""
    dressed = _DRESSED.fullmatch(text.replace("\u2212", "-")) if len(text) <= 100 else None
    if not dressed or (signs := "".join(dressed.group("open", "sign", "close"))) not in ("", "+", "-", "()"):
        return {}
    readings = {}
    for mark, pattern in _NUMBER.items():
        if (found := pattern.fullmatch(dressed["body"])) and (found["whole"] or found["fraction"]):
            whole = re.sub("[^0-9]", "", found["whole"])
            exponent = int(found["exponent"] or 0) - 2 * ("%" in text)
            sign = "-" if signs in ("-", "()") else ""
            readings[mark] = Decimal(f"{sign}0{whole}.{found['fraction'] or 0}e{exponent}")
    return readings


def detect_mark(texts: pl.Series, delimiter: str) -> str | None:
    """The decimal mark that a table's numbers show. None if they leave it open, and then `1,234` is refused."""
    if delimiter != ";" and not texts.str.contains(",", literal=True).any():
        return "."
    texts = texts.drop_nulls().str.strip_chars()
    is_plain = texts.str.contains(PLAIN) & ~texts.str.contains(EITHER_WAY)
    shown = Counter({".": int(texts.filter(is_plain).str.contains(".", literal=True).sum())})
    open_with: Counter[str] = Counter()
    for text, count in texts.filter(~is_plain).value_counts(name="_count").iter_rows():
        readings = _readings(text)
        if len(readings) == 1:
            shown[min(readings)] += count
        elif len(set(readings.values())) == 2:
            if "$" in text and delimiter != ";":
                shown["."] += count
            else:
                open_with["." if "." in text else ","] += count
    mark, other = (",", ".") if shown[","] > shown["."] else (".", ",")
    # One stray `1,5` must not turn a file's `12.345` into thousands.
    if shown[mark] and (shown[mark] >= open_with[other] or (mark == "." and delimiter == ",")):
        return mark
    return None


def read_number(text: str, mark: str | None, unit: str) -> tuple[Decimal, bool]:
    """The value, and whether it had to be rounded to the working places."""
    if unit == FLAG and text.lower() in _FLAGS:
        return Decimal(_FLAGS[text.lower()]), False
    readings = _readings(text)
    if not readings or ("%" in text and unit != FACTOR):
        wanted = "1 or 0, Y or N, true or false" if unit == FLAG else "a number"
        raise BadCell("not_a_number", f"The value is not a number. Write {wanted}, or leave the cell empty for none.")
    if mark is None and len(set(readings.values())) == 2:
        raise BadCell("ambiguous_number", f"The separator could mark decimals or thousands. {_SET_MARK}")
    if (value := readings.get(mark or min(readings))) is None:
        raise BadCell("ambiguous_number", f'Other numbers here have "{mark}" as the decimal mark. {_SET_MARK}')
    if EXACT.abs(value) >= 10**WHOLE_DIGITS:
        message = f"The number has more than {WHOLE_DIGITS} digits before the decimal mark. Check its unit."
        raise BadCell("number_too_large", message)
    kept = rounded(value, WORKING_PLACES)
    return kept, kept != value
