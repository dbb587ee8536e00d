"""Settles one trade date again, or for the first time. The log of `publish` ends with the net change."""

from typing import Any

from airflow.sdk import Param, dag, task

from settlement.scheduling.fields import ALLOW_MISSING, AMEND, DRY_RUN, REASON, TRADE_DATE, run_type_field
from settlement.scheduling.tasks import add_steps, dag_options, open_requested_run


@task
def open_run(params: Any = None) -> int:
    return open_requested_run(
        {"trade_date": params["trade_date"], "run_type": params["run_type"], "folder": params["extracts_folder"]}
    )


@dag(
    schedule=None,
    doc_md=__doc__,
    params={
        "trade_date": TRADE_DATE,
        "run_type": run_type_field(),
        "reason": REASON,
        "extracts_folder": Param(
            None,
            type=["null", "string"],
            title="Extracts folder",
            description="A folder in the inbox, such as 2025-07-15/corrected. If empty, the run type's own folder; "
            "for RERUN, the folders of the date's current run.",
        ),
        "amend": AMEND,
        "dry_run": DRY_RUN,
        "allow_missing": ALLOW_MISSING,
    },
    **dag_options(),
)
def settlement_recalculation() -> None:
    add_steps(open_run())


settlement_recalculation()
