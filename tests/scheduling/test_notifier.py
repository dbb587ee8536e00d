"""The webhook, against a server on loopback, and the environment that `settlement up` gives Airflow."""

import json
import logging
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import pytest

from settlement.scheduling import launcher
from settlement.scheduling.notify import notify
from settlement.settings import Settings
from settlement.store.database import Database

NOTICE = {"kind": "late", "text": "No meters", "dag_id": "dag", "dag_run_id": "run", "task_id": "task"}


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.received.append((self.path, self.headers["Authorization"], body))
        self.send_response(self.server.statuses.pop(0))
        self.send_header("Location", "/moved")
        self.send_header("Retry-After", "3600")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hook():
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.received = []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def waits(monkeypatch, caplog):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    caplog.set_level(logging.DEBUG)
    with mock.patch("urllib3.util.retry.time") as time:
        yield time.sleep


def send(port, scheme="http"):
    url = f"{scheme}://me:secret1@127.0.0.1:{port}/secret2?token=secret3"
    notify(Settings(home=".", schedule={"notifier": url}), *NOTICE.values())


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308, 429, 500, 503])
def test_the_notice_arrives_whole_after_a_redirect_or_a_passing_fault(hook, caplog, status):
    hook.statuses = [status, 204]
    send(hook.server_port)
    paths = ["/secret2?token=secret3", "/moved" if status < 400 else "/secret2?token=secret3"]
    assert hook.received == [(path, "Basic bWU6c2VjcmV0MQ==", NOTICE) for path in paths]
    assert "failed" not in caplog.text
    assert "secret" not in caplog.text


@pytest.mark.parametrize(("status", "attempts"), [(404, 1), (304, 1), (429, 4), (502, 4)])
def test_a_lasting_fault_is_logged_without_the_url(hook, caplog, waits, status, attempts):
    hook.statuses = [status] * 9
    send(hook.server_port)
    assert len(hook.received) == attempts
    assert [call.args for call in waits.call_args_list] == [(60,)] * (attempts - 1)
    assert f"status {status}" in caplog.text
    assert "secret" not in caplog.text


@pytest.mark.parametrize(("scheme", "cause"), [("http", "ConnectionError"), ("htp", "InvalidSchema")])
def test_a_webhook_that_cannot_be_reached_is_logged_without_the_url(caplog, scheme, cause):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        send(deaf.getsockname()[1], scheme)
    assert cause in caplog.text
    assert "secret" not in caplog.text


def airflows_environment(settings):
    keys = dict.fromkeys(("fernet", "api", "jwt"), "")
    return launcher._environment(settings, settings.home, 1, "postgresql:///airflow", keys)


@pytest.mark.parametrize(
    ("lower", "upper", "both"),
    [("", "a.test", "a.test,127.0.0.1"), ("a.test", "b.test, a.test", "a.test,b.test,127.0.0.1"), ("*", "", "*")],
)
def test_up_adds_to_the_hosts_that_need_no_proxy(tmp_path, lower, upper, both):
    with mock.patch.dict(os.environ, no_proxy=lower, NO_PROXY=upper):
        environment = airflows_environment(Settings(home=tmp_path))
    assert (environment["no_proxy"], environment["NO_PROXY"]) == (both, both)


def test_under_up_libpqs_variables_reach_the_sites_own_database_and_not_airflows(site):
    with mock.patch.dict(os.environ, PGAPPNAME="ours"):
        environment = airflows_environment(site.settings)
    assert "PGAPPNAME" not in environment
    with mock.patch.dict(os.environ, environment, clear=True):
        assert Database(site.settings).rows("SHOW application_name")[0]["application_name"] == "ours"
