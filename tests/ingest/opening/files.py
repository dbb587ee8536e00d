"""Opens bytes, and gives back what a test can compare."""

import io
import zipfile

import pytest

from settlement.ingest.opening.containers import Unpacker, tables_in
from settlement.ingest.problems import Problems, Unreadable
from settlement.settings.reading import Limits


def header_score(row):
    return sum(cell.strip() in ("id", "hour", "value") for cell in row)


def opened(content, name="file", **limits):
    content, problems = content.encode() if isinstance(content, str) else content, Problems()
    members = Unpacker(len(content), Limits(**limits)).members(name, content)
    tables = [table for each in members for table in tables_in(*each, header_score, Limits(**limits), problems)]
    return tables, [f"{finding.check_name} {finding.message}" for finding in problems.findings]


def table_of(content, name="file"):
    """Of a file that has one, and opens with nothing to report."""
    (table,), findings = opened(content, name)
    assert findings == []
    return table


def refusal(content, name="file", **limits):
    with pytest.raises(Unreadable) as raised:
        opened(content, name, **limits)
    return raised.value


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()
