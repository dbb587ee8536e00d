"""Tells someone of a failed or late run, or of outdated dates, by the notifier named in the settings."""

import logging
import pkgutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from settlement.settings import Settings
from settlement.text import get_logger

log = get_logger(__name__)
_TIMEOUT_SECONDS = 20
_RETRY = Retry(
    total=3,
    allowed_methods=["POST"],
    status_forcelist=[HTTPStatus.TOO_MANY_REQUESTS, *range(500, 600)],
    backoff_factor=1,
    retry_after_max=60,
    raise_on_status=False,
)
_LOGGERS_OF_URLS = ("urllib3.connection", "urllib3.connectionpool", "urllib3.util.retry")


class _Undelivered(Exception):
    """Its text is safe to log."""


def notify(settings: Settings, kind: str, text: str, dag_id: str, dag_run_id: str, task_id: str) -> None:
    """`kind` is failed, late, outdated or variance. A notifier that breaks is logged, and never hides the notice."""
    notice = {"kind": kind, "text": text, "dag_id": dag_id, "dag_run_id": dag_run_id, "task_id": task_id}
    log.warning("Settlement %s: %s", kind, text)
    notifier = settings.schedule.notifier
    try:
        if notifier and "/" in notifier:
            _post(notifier, notice)
        elif notifier:
            pkgutil.resolve_name(notifier)(notice)
    except _Undelivered as problem:
        log.error("The notifier failed: %s. Check `notifier` in settings.toml.", problem)
    except Exception:
        log.exception("The notifier failed.")


def _post(url: str, notice: dict[str, str]) -> None:
    """Any part of a webhook's URL may be its secret, and the libraries' errors quote it, so only their kind is told."""
    try:
        with requests.Session() as session, _no_urls_in_the_log():
            for scheme in ("http://", "https://"):
                session.mount(scheme, HTTPAdapter(max_retries=_RETRY))
            response = session.post(url, json=notice, timeout=_TIMEOUT_SECONDS, hooks={"response": _keep_posting})
    except _Undelivered:
        raise
    except Exception as problem:
        raise _Undelivered(type(problem).__name__) from None
    if not 200 <= response.status_code < 300:
        raise _Undelivered(f"it answered with status {response.status_code}")


def _keep_posting(response: requests.Response, **_: Any) -> None:
    """After any redirect but 307 and 308, requests would drop the notice and send a GET."""
    if response.is_redirect:
        if response.url.startswith("https:") and response.headers["Location"].lower().startswith("http:"):
            raise _Undelivered("it redirects from https to http")
        response.status_code = HTTPStatus.TEMPORARY_REDIRECT


@contextmanager
def _no_urls_in_the_log() -> Iterator[None]:
    sender = threading.get_ident()

    def is_of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != sender

    loggers = list(map(logging.getLogger, _LOGGERS_OF_URLS))
    for logger in loggers:
        logger.addFilter(is_of_another_thread)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_of_another_thread)
