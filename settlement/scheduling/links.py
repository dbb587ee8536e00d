"""A button on a task's details that opens a page of the Settlement tab."""

from typing import Any
from urllib.parse import urlsplit

from airflow.sdk import BaseOperatorLink, get_current_context
from airflow.sdk.configuration import conf
from airflow.sdk.execution_time.xcom import XCom

TAB = "settlement"
_PAGE = "settlement_page"
# The XCom in which a form's task saves its outcome for the tab.
OUTCOME = "settlement_outcome"


def address_of(page: str) -> str:
    """Within Airflow's frame, whose address ends with that of the page that it holds."""
    base = (conf.get("api", "base_url", fallback="") or "").rstrip("/")
    return f"{base}/plugin/{TAB}{urlsplit(base).path}/{TAB}/{page}"


def link_to(page: str) -> None:
    """Says where the current task's button leads."""
    get_current_context()["ti"].xcom_push(_PAGE, page)


class _PageLink(BaseOperatorLink):
    @property
    def name(self) -> str:
        return "Open in Settlement"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        page = XCom.get_value(ti_key=ti_key, key=_PAGE)
        return address_of(page) if page else ""


def add_link(task: Any) -> None:
    task.operator.operator_extra_links = (_PageLink(),)
