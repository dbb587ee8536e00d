"""Settles a range of trade dates from one folder, each as a run of its own."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

from upath import UPath

from settlement.billing.calendar import RERUN, Calendar
from settlement.errors import UsageError
from settlement.ingest.opening.sources import is_folder
from settlement.pipeline.folders import folder_of_type, folders_by_date, require_one_folder_a_date
from settlement.pipeline.request import Request, absolute
from settlement.pipeline.run_result import RunResult
from settlement.pipeline.settle import Pipeline
from settlement.store.runs import published_runs

MAX_DATES = 3_660


def dates_through(first: date, last: date) -> list[date]:
    days = (last - first).days + 1
    if not 1 <= days <= MAX_DATES:
        raise UsageError(f"From {first} to {last} is {days:,} dates. Give 1 to {MAX_DATES:,}, the earlier date first.")
    return [first + timedelta(days=day) for day in range(days)]


def settle_range(pipeline: Pipeline, first: Request, last: date) -> Iterator[RunResult]:
    """A date that is already published from the same files comes back unchanged, so a repeat goes on from there."""
    root, calendar = UPath(absolute(first.folder)), Calendar(pipeline.settings)
    dates, dated = dates_through(first.trade_date, last), folders_by_date(root)
    if not is_folder(root):
        raise UsageError(f"{root} is not a folder. Give the folder that holds the dates' folders or files.")
    require_one_folder_a_date(root)
    for trade_date in dates:
        # A run type that some of the dates lack is better found before any is published.
        calendar.resolve(trade_date, first.run_type, is_first=True)
    for trade_date in dates:
        request = replace(first, trade_date=trade_date, shared_folder=str(root) if len(dates) > 1 or dated else None)
        if dated:
            day = dated.get(trade_date, root / trade_date.isoformat())
            request = replace(request, folder=_folder_within(day, request, pipeline, calendar))
        yield pipeline.settle(request)


def _folder_within(day: UPath, request: Request, pipeline: Pipeline, calendar: Calendar) -> str:
    """The date's folder itself, or its run type's. A rerun with none of its own reads what the latest run read."""
    with pipeline.database.transaction() as session:
        history = published_runs(session, request.trade_date)
    run_type = calendar.resolve(request.trade_date, request.run_type, is_first=not history)
    own, is_flat = folder_of_type(day, request.trade_date, run_type, calendar)
    if own or is_flat or not is_folder(day):
        return str(own or day)
    if run_type == RERUN and history and history[-1].extracts_folder.startswith(f"{absolute(str(day))}/"):
        return history[-1].extracts_folder
    return str(day / run_type)
