"""Tells someone of a failed or late run, by the notifier named in the settings."""

import json
import logging
import pkgutil
import urllib.request

from settlement.settings import Settings

log = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 20


def notify(settings: Settings, kind: str, text: str, dag_id: str, dag_run_id: str, task_id: str) -> None:
    """`kind` is failed or late. A notifier that breaks is logged, and never hides what it was to report."""
    notice = {"kind": kind, "text": text, "dag_id": dag_id, "dag_run_id": dag_run_id, "task_id": task_id}
    log.warning("Settlement %s: %s", kind, text)
    notifier = settings.schedule.notifier
    try:
        if notifier and notifier.startswith(("https://", "http://")):
            request = urllib.request.Request(
                notifier, json.dumps(notice).encode(), {"Content-Type": "application/json"}
            )
            urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS).close()
        elif notifier:
            pkgutil.resolve_name(notifier)(notice)
    except Exception:
        log.exception("The notifier failed.")
