"""A mapping to paste into settings.toml."""

import json
import re
from collections.abc import Collection
from glob import escape
from typing import Any

from settlement.formula.extract import without_prefix
from settlement.ingest.interpret.columns import VALUE
from settlement.ingest.interpret.description import Description
from settlement.ingest.opening.sources import folder_of_parts
from settlement.settings.reading import FileMapping

_MOST_OFFERED = 20
# With these separators, JSON is TOML.
_as_toml = json.JSONEncoder(ensure_ascii=False, separators=(", ", " = ")).encode
_PLAIN = FileMapping(pattern="", hour_labels="sequential", decimal_mark="detect")


def mapping_to_paste(
    about: Description, given: FileMapping, suggested: dict[str, Any], checks: Collection[str]
) -> str | None:
    """With what the file's mapping already says, since only the first that matches applies."""
    lacks_columns = ("missing_column" in checks or "no_header" in checks) and about.unread and not given.columns
    if about.holds and not suggested and not lacks_columns:
        return None
    # Without the name of a sheet.
    pattern = escape(path := re.sub(r"\[[^[]*]$", "", without_prefix(about.table)))
    if (folder := folder_of_parts(path)) and re.search("(?i)/part[^/]*$", path):
        pattern = f"{escape(folder)}/*"
    keys: dict[str, Any] = {key: value for key, value in given if value != getattr(_PLAIN, key)} | {"pattern": pattern}
    for key, value in suggested.items():
        if key in keys and isinstance(value, dict | list):
            value = keys[key] | value if isinstance(value, dict) else keys[key] + value
        keys[key] = value
    lines = ["[[reading.files]]", *(f"{key} = {_as_toml(value)}" for key, value in keys.items())]
    if not about.holds and "determinant" not in keys:
        lines.append('# determinant = "a name from `settlement catalog`"')
    # As comments to fill in: to guess what a header means would invite a wrong bill.
    if lacks_columns and "columns" not in keys:
        if about.holds and VALUE not in about.facts:
            lines.append("# resource_columns = true  # if each column not named below is a resource")
        lines.append("# Name those that are columns of `settlement catalog NAME --format csv`:")
        lines += [f'# columns.{_as_toml(header)} = "?"' for header in about.unread[:_MOST_OFFERED]]
    return "\n".join(lines)
