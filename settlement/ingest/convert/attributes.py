"""Ids and codes as they are kept."""

import re
from collections.abc import Iterable
from functools import lru_cache, partial

import polars as pl

from settlement.formula.attributes import canonical
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.problems import BadCell

MAX_ATTRIBUTE_LENGTH = 200
# The two ways in which a CSV keeps a spreadsheet from changing text.
_KEPT_AS_TEXT = re.compile(r"""^="(.*)"$|^'('*[=+\-@].*)""")
_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+|[0-9][.,][0-9]+[eE]-?[0-9]+")
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?", re.IGNORECASE)


@lru_cache(maxsize=2**15)
def read_attribute(attribute: str, text: str) -> str:
    text = _KEPT_AS_TEXT.sub(r"\1\2", text)
    if _SCIENTIFIC.fullmatch(text):
        message = "A spreadsheet has turned this id into scientific notation. Export again with the column as text."
        raise BadCell("id_in_scientific_notation", message)
    if _TOTAL.fullmatch(text):
        raise BadCell("total_row", "This looks like a row of totals, which would be counted twice. Remove it.")
    if len(text) > MAX_ATTRIBUTE_LENGTH or not text.replace("\u00a0", " ").isprintable():
        message = f"An id has at most {MAX_ATTRIBUTE_LENGTH} characters, all of them visible. Retype it."
        raise BadCell("bad_attribute", message)
    return canonical(attribute, text)


def read_attributes(rows: Rows, names: Iterable[str]) -> None:
    """Puts each as it is kept in the place of its text, and drops the rows on which one is refused."""
    for name in names:
        texts = rows.frame[name].to_list()
        try:
            read = {text: read_attribute(name, (text or "").strip()) for text in set(texts)}
        except BadCell:
            rows.read(name, partial(read_attribute, name), pl.String, name)
            rows.add(name, pl.col(name).fill_null(""))
            continue
        # Most columns are as they should be, and cost nothing more.
        if any(text != kept for text, kept in read.items()):
            rows.add(name, pl.Series([read[text] for text in texts], dtype=pl.String))
