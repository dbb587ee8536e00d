"""Settles a range of trade dates, each as a run of its own."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

from upath import UPath

from settlement.errors import UsageError
from settlement.ingest.opening.sources import is_folder
from settlement.pipeline.request import Request, absolute
from settlement.pipeline.run_result import RunResult
from settlement.pipeline.settle import Pipeline

MAX_DATES = 3_660


def dates_through(first: date, last: date) -> list[date]:
    days = (last - first).days + 1
    if not 1 <= days <= MAX_DATES:
        raise UsageError(f"From {first} to {last} is {days:,} dates. Give 1 to {MAX_DATES:,}, the earlier date first.")
    return [first + timedelta(days=day) for day in range(days)]


def settle_range(pipeline: Pipeline, first: Request, last: date) -> Iterator[RunResult]:
    """A date that is already published from the same files comes back unchanged, so a repeat goes on from there."""
    dates = dates_through(first.trade_date, last)
    if first.folder is not None:
        if not is_folder(UPath(root := absolute(first.folder))):
            raise UsageError(f"{root} is not a folder. Give the folder that holds the dates' folders or files.")
        pipeline.folders.require_one_folder_a_date(root)
    for trade_date in dates:
        # A run type that some of the dates lack is better found before any is published.
        pipeline.folders.calendar.resolve(trade_date, first.run_type, is_first=True)
    for trade_date in dates:
        yield pipeline.settle(replace(first, trade_date=trade_date, dates_in_range=len(dates), range_start=dates[0]))
