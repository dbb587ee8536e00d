"""Ids that differ only in letter case or leading zeros. They never match, so a flag or contract would miss its mark."""

from collections import defaultdict
from collections.abc import Collection

from settlement.findings import Finding, Severity
from settlement.formula.attributes import BA, CHAIN, CONTRACT, RESOURCE
from settlement.formula.extract import Extract
from settlement.ingest.problems import SHOWN_PER_KIND, quoted

_IDS = (BA, RESOURCE, CONTRACT, CHAIN, "location_id", "interchange_id")


def similar_ids(extracts: Collection[Extract]) -> list[Finding]:
    findings = []
    for attribute in _IDS:
        spellings: dict[str, dict[str, Extract]] = defaultdict(dict)
        for extract in (each for each in extracts if attribute in each.block.attributes):
            for text in filter(None, extract.block.series[attribute].unique(maintain_order=True).to_list()):
                spellings[text.casefold().lstrip("0")].setdefault(text, extract)
        for alike in [found for found in spellings.values() if len(found) > 1][:SHOWN_PER_KIND]:
            rows = [
                {attribute: text, "source": _first_line(extract, attribute, text)}
                for text, extract in list(alike.items())[:2]
            ]
            named = " and ".join(f"{quoted(row[attribute])} ({row['source']})" for row in rows)
            message = f"The {attribute}s {named} are taken as different. If they are one, spell it one way."
            findings.append(Finding(Severity.WARNING, "similar_ids", message, rows))
    return findings


def _first_line(extract: Extract, attribute: str, text: str) -> str:
    block = extract.block
    has_id = (block.series[attribute] == text).to_numpy()
    return str(extract.cite(int((block.present & has_id[:, None]).argmax())))
