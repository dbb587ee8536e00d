"""Surveys a file or a folder as a run would see it, with the master files that it would use."""

import json
from collections.abc import Sequence
from contextlib import suppress
from glob import escape
from pathlib import PurePosixPath

from upath import UPath

from settlement.errors import UsageError
from settlement.formula.catalog import Names
from settlement.formula.extract import SHIPPED_PREFIX, STANDING_PREFIX
from settlement.ingest.interpret.columns import VALUE
from settlement.ingest.interpret.description import MASTER_FILE, Description
from settlement.ingest.naming import Namer, has_known_extension, is_backup
from settlement.ingest.opening.containers import tables_in
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.reader import load
from settlement.ingest.sources import SourceFile, discover, files_under, folder_of_parts, is_folder
from settlement.ingest.survey import Survey, TableSurvey, survey
from settlement.settings import Settings
from settlement.settings.reading import Reading

_MOST_OFFERED = 20
_NO_TABLE = {"no_header", "unknown_file"}


def inspect_location(location: str, names: Names, settings: Settings) -> Survey:
    path = settings.locate(location) if "://" in location else UPath(location).expanduser().absolute()
    namer = Namer(names, settings.reading)
    if is_folder(path):
        files = [
            file for file in discover(path, settings) if not file.name.startswith((STANDING_PREFIX, SHIPPED_PREFIX))
        ]
        if not files:
            raise UsageError(f"{location} holds no files, hidden and ignored ones aside.")
        is_one_table = all(folder_of_parts(f"{path.name}/{file.name}") == path.name for file in files)
        if is_one_table and namer.of_file(f"{path.name}/{files[0].name}") and not namer.of_file(files[0].name):
            files = [SourceFile(f"{path.name}/{file.name}", file.location) for file in files]
        beside = _files_in(path.parent) if is_one_table else []
    elif path.is_file():
        files, beside = [SourceFile(_name_in_a_run(path, namer), str(path))], _files_in(path.parent)
    else:
        raise UsageError(f"{location} is neither a file nor a folder. Check the path.")
    asked = {file.location for file in files}
    masters = [
        file
        for file in (*beside, *files_under(settings.locate(settings.standing), STANDING_PREFIX))
        if file.location not in asked and (named := namer.of_file(file.name)) and named.value == MASTER_FILE
    ]
    found = survey([*files, *masters], names, settings.reading)
    # A master file that was not asked about is shown only if something is wrong with it.
    unasked = tuple(file.name for file in masters)
    found.tables = [
        table
        for table in found.tables
        if not table.description.table.startswith(unasked) or any(finding.blocks for finding in table.findings)
    ]
    _add_tables_of_unknown_headers(found, files, settings.reading)
    for table in found.tables:
        _offer_columns(table, namer)
    return found


def _add_tables_of_unknown_headers(found: Survey, files: list[SourceFile], reading: Reading) -> None:
    """A run finds no header in these. Their owner needs to see what could be one, in order to map it."""
    by_name = {file.name: file for file in files if has_known_extension(file.name) and not is_backup(file.name)}
    for finding in [each for each in found.findings if each.check_name in _NO_TABLE]:
        if file := by_name.get(finding.sample_rows[0]["file"] if finding.sample_rows else ""):
            with suppress(Unreadable):
                for table in tables_in(file.name, load(file, reading), _words_only, reading.limits, Problems())[:1]:
                    found.findings.remove(finding)
                    description = Description(file.name, unread=list(filter(str.strip, table.headers)))
                    found.tables.append(TableSurvey(description, findings=[finding]))


def _words_only(row: Sequence[str]) -> int:
    cells = list(filter(str.strip, row))
    return len(cells) if len(cells) > 1 and all(cell.strip()[0].isalpha() for cell in cells) else 0


def _offer_columns(table: TableSurvey, namer: Namer) -> None:
    """As comments to fill in: to guess what a header means would invite a wrong bill."""
    about = table.description
    found = {finding.check_name for finding in table.findings}
    # Which columns a table lacks is known only once its determinant is, unless no header is known at all.
    if not about.unread or not ("missing_column" in found or (found & _NO_TABLE and not table.mapping)):
        return
    file = about.table.rpartition("[")[0] if about.table.endswith("]") else about.table
    given = namer.mapping(file)
    if (given and given.columns) or "\ncolumns = " in (table.mapping or ""):
        return
    opening = f"[[reading.files]]\npattern = {_as_toml(escape(file))}"
    lines = [table.mapping or (f"# For the mapping whose pattern is {_as_toml(given.pattern)}:" if given else opening)]
    if not table.mapping and not about.holds and not namer.of_file(file):
        lines.append('# determinant = "a name from `settlement catalog`"')
    if about.holds and VALUE not in about.facts:
        lines.append("# resource_columns = true  # if each column not named below is a resource")
    lines.append("# Name those that are columns of `settlement catalog NAME --format csv`:")
    lines += [f'# columns.{_as_toml(header)} = "?"' for header in about.unread[:_MOST_OFFERED]]
    table.mapping = "\n".join(lines)


def _as_toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _files_in(folder: UPath) -> list[SourceFile]:
    """Without its subfolders, since it may be anyone's home."""
    try:
        return [SourceFile(path.name, str(path)) for path in folder.iterdir()]
    except OSError:
        return []


def _name_in_a_run(file: UPath, namer: Namer) -> str:
    """With as many of its folders as a mapping's pattern, or a table in parts, needs."""
    parts = PurePosixPath(file.path.encode(errors="replace").decode()).parts
    endings = ["/".join(parts[-count:]) for count in range(1, len(parts))]
    mapped = (name for name in endings if namer.mapping(name))
    named = (name for name in endings if namer.of_file(name))
    return next(mapped, None) or next(named, parts[-1])
