"""Messages as markup: a quoted command is set as code, and a cited line of a run's file is a link to it."""

import re
from collections.abc import Callable, Iterable, Sequence

from markupsafe import Markup, escape

_QUOTED = r"`(?P<code>[^`\n]+)`"
# What follows a file's name in that of a table: a member of an archive, or a sheet.
_WITHIN = r"(?:[/\[][^,\n]*)?"


def prose(text: str, files: Iterable[str] = (), link: Callable[..., str] = str, path: Sequence[object] = ()) -> Markup:
    """`link` gives the address of the page at `path` for a `file` and `line`."""
    cited = sorted((name for name in files if name in text), key=len, reverse=True)
    citation = rf"(?<![\w./:-])(?P<file>(?:{'|'.join(map(re.escape, cited))}){_WITHIN}), line (?P<line>\d+)"
    parts, end = [], 0
    for found in re.finditer(f"{_QUOTED}|{citation}" if cited else _QUOTED, text):
        parts.append(escape(text[end : found.start()]))
        if found["code"]:
            parts.append(Markup("<code>{}</code>").format(found["code"]))
        else:
            address = link(*path, file=found["file"], line=found["line"])
            parts.append(Markup('<a class="source" href="{}">{}</a>').format(address, found[0]))
        end = found.end()
    return Markup("").join([*parts, text[end:]])
