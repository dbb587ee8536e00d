"""The Great Expectations worker."""

import json
import os
import signal
import tempfile
from pathlib import Path

import pytest

from settlement import Refused
from settlement.validation.runner import Runner, runner
from tests.tables import GENERATION, metered_day

AT_MOST = {
    "type": "expect_column_values_to_be_between",
    "kwargs": {"column": "maximum", "max_value": {"$PARAMETER": "most"}},
    "meta": {"check_name": "too_much"},
}
SUITE = {"name": "ours", "meta": {"determinants": [GENERATION]}, "expectations": [AT_MOST]}


def failing_rows(asked):
    ((result,),) = asked.validate([(SUITE | {"suite_parameters": {"most": 1}}, {"maximum": [1, 2]})])
    return result["rows"]


def test_a_sites_suite_keeps_its_parameters(site):
    (site.home / "expectations/inputs").mkdir(parents=True)
    (site.home / "expectations/inputs/ours.json").write_text(json.dumps(SUITE | {"suite_parameters": {"most": 100}}))
    with pytest.raises(Refused, match="too_much"):
        site.run(metered_day(A=101))
    assert site.run(metered_day(A=100)).status == "published"


def test_a_borrower_is_answered_by_the_lenders_worker():
    borrower = Runner()
    with runner.lend() as lent:
        borrower.borrow(lent)
        assert (failing_rows(borrower), borrower.start()) == ([1], lent)


@pytest.fixture
def temporary_folder(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield Path(folder)


# As on macOS, where asking a socket whether it listens always fails.
NOT_LINUX = "import socket; del socket.SO_ACCEPTCONN"


def test_tasks_share_one_worker_which_needs_nothing_that_only_linux_has(temporary_folder, monkeypatch):
    from settlement.validation import runner as module

    (temporary_folder / "sitecustomize.py").write_text(NOT_LINUX)
    monkeypatch.setenv("PYTHONPATH", str(temporary_folder))
    spawn, started = module._spawn, []
    monkeypatch.setattr(module, "_spawn", lambda *given, **options: started.append(spawn(*given, **options)))
    runners = [Runner(), Runner()]
    try:
        for each in runners:
            each.share()
        assert (list(map(failing_rows, runners)), len(started)) == ([[1], [1]], 1)
    finally:
        for process in started:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def test_no_worker_is_shared_through_a_folder_that_others_can_write(temporary_folder):
    (folder := temporary_folder / f"settlement-checks-{os.getuid()}").mkdir()
    folder.chmod(0o777)
    Runner().share()
    assert list(folder.iterdir()) == []
