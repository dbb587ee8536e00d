"""Text from files and from people, on its way to a terminal, a log or the ledger."""

import logging
import re
from collections.abc import Sequence

# Control characters but tab and newline, marks that reorder or break a line, and bytes that were not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
# Python holds a byte that is not UTF-8 as this code plus the byte.
_STRAY_BYTES = 0xDC00
_ITEMS_SHOWN = 10


def printable(text: str) -> str:
    r"""With whatever a terminal would obey written out, as in \x1b."""
    return _UNPRINTABLE.sub(_written_out, text)


def _written_out(match: re.Match[str]) -> str:
    code = ord(match[0])
    if 0x80 <= code - _STRAY_BYTES <= 0xFF:
        code -= _STRAY_BYTES
    return f"\\x{code:02x}" if code <= 0xFF else f"\\u{code:04x}"


def is_storable(text: str) -> bool:
    """PostgreSQL takes only valid UTF-8, without NUL."""
    return not _UNSTORABLE.search(text)


def without_backticks(text: str) -> str:
    """For a place that sets no command as code, such as a task's log."""
    return re.sub(r"`([^`\n]+)`", r'"\1"', text)


def get_logger(name: str) -> logging.Logger:
    """A logger whose messages are printable, and have no backticks."""
    logger = logging.getLogger(name)
    logger.addFilter(_make_printable)
    return logger


def _make_printable(record: logging.LogRecord) -> bool:
    record.msg, record.args = printable(without_backticks(record.getMessage())), ()
    return True


def some_of(items: Sequence[str], separator: str = "; ", most: int = _ITEMS_SHOWN) -> str:
    more = [f"and {len(items) - most:,} more"] if len(items) > most else []
    return separator.join([*items[:most], *more])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
