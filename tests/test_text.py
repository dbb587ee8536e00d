"""No file, reason or argument gives orders to a terminal, and text that cannot be stored is refused."""

import io
import json
import os
import pty
from contextlib import redirect_stdout

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.text import Text

from settlement import UsageError
from settlement.cli.output import Format, write_frames
from settlement.cli.terminal import console
from settlement.store.database import to_json
from settlement.text import get_logger, is_storable, printable
from tests.tables import AMOUNT, DAY, GENERATION, metered_day

ORDERS = "\x1b]0;title\x07\x9b2J\u202e"
ANY_TEXT = st.text(st.sampled_from('\\u0d8é\0\x1b\x9b\ud83d\udce9😀"'))


def assert_harmless(shown):
    assert "\\x1b]0;title" in shown
    assert not set(shown) & set("\x1b\x07\x9b\u202e")


def test_only_what_a_terminal_would_obey_is_written_out():
    assert printable("Peñón 東\t\n\r\0\x7f\udce9\u202e") == "Peñón 東\t\n\\x0d\\x00\\x7f\\xe9\\u202e"


@given(ANY_TEXT)
def test_json_can_always_be_stored_and_keeps_what_could_be(text):
    stored = json.loads(to_json(text))
    assert is_storable(stored)
    assert stored == text or not is_storable(text)


def test_whatever_a_console_prints_is_harmless():
    console(shown := io.StringIO()).print(Text.assemble((ORDERS, "bold")))
    assert_harmless(shown.getvalue())


def test_a_log_is_harmless(caplog):
    get_logger("settlement.test").warning("%s", ORDERS)
    assert_harmless(caplog.records[0].getMessage())


def test_csv_is_harmless_on_a_terminal():
    screen, device = pty.openpty()
    with open(device, "w") as terminal, redirect_stdout(terminal):  # noqa: PTH123
        write_frames([pl.DataFrame({"reason": [ORDERS]})], Format.CSV, None, "")
    shown = b""
    while b"title" not in shown:
        shown += os.read(screen, 1000)
    os.close(screen)
    assert_harmless(shown.decode())


def test_tables_trees_findings_and_errors_are_harmless_and_data_is_exact(site):
    site.run(metered_day(A=100), reason=ORDERS)
    site.cli("override", "set", GENERATION, "--trade-date", DAY, "--value", 1, "--reason", ORDERS)
    site.run(metered_day(A=100))
    assert_harmless(site.cli("runs").out)
    assert_harmless(site.cli("explain", AMOUNT, "--trade-date", DAY, "--depth", 20).out)
    assert site.cli("runs", "--format", "json").json[0]["reason"] == ORDERS

    folder = site.extracts(metered_day(A=100))
    (folder / f"{ORDERS}.csv").write_bytes(b"a,b\n\0,\xe9\n")
    assert_harmless(site.cli("run", folder, "--trade-date", DAY, status=3).err)
    assert_harmless(site.cli("findings", "--run", 3).out)
    for arguments in (["statement", "--trade-date", ORDERS], ["runs", ORDERS], [f"--{ORDERS}"], ["catalog", ORDERS]):
        assert_harmless(site.cli(*arguments, status=2).err)


@pytest.mark.parametrize("text", ["caf\udce9", "a\0b"])
def test_a_reason_or_name_that_cannot_be_stored_is_wrong_usage(site, text):
    folder = site.extracts(metered_day(A=100))
    with pytest.raises(UsageError, match="given for requested by, is not valid UTF-8"):
        site.run(folder, requested_by=text)
    assert "for reason" in site.cli("run", folder, "--trade-date", DAY, "--reason", text, status=2).err
    assert site.statuses() == []


@pytest.mark.parametrize(
    "arguments",
    [
        ["override", "withdraw", 1, "--reason", "\udce9"],
        ["override", "set", GENERATION, "--trade-date", DAY, "--value", 1, "--reason", "\udce9"],
        ["override", "set", GENERATION, "ba_id=\udce9", "--trade-date", DAY, "--value", 1, "--reason", "Why"],
        ["statement", "--trade-date", DAY, "--ba", "\udce9"],
        ["export", "--trade-date", DAY, "--ba", "\udce9"],
        ["explain", AMOUNT, "--trade-date", DAY, "ba_id=\udce9"],
        ["catalog", "\udce9"],
    ],
)
def test_no_command_breaks_on_an_argument_that_is_not_utf8(sampled, arguments):
    sampled.cli(*arguments, status=2)
