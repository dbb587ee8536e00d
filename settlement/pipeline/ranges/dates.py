"""Settles a range of trade dates, each as a run of its own."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta
from itertools import chain
from math import ceil

from upath import UPath

from settlement.errors import UsageError
from settlement.ingest.opening.sources import is_folder
from settlement.loading import read_other_dates
from settlement.pipeline.ranges.groups import DATES_IN_A_GROUP, settle_each
from settlement.pipeline.ranges.second_process import SecondProcess
from settlement.pipeline.request import Request, absolute
from settlement.pipeline.run_result import RunResult
from settlement.pipeline.settle import Pipeline

MAX_DATES = 3_660
# A second process takes as long to start as some fifteen dates take to settle.
_FEWEST_TO_SHARE = 32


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
    requests = [replace(first, trade_date=day, dates_in_range=len(dates), range_start=dates[0]) for day in dates]
    if (
        len(requests) >= _FEWEST_TO_SHARE
        and (os.cpu_count() or 1) > 1
        and not read_other_dates(pipeline.settings, dates)
    ):
        yield from _in_turns(pipeline, requests)
    else:
        with closing(settle_each(pipeline, requests)) as runs:
            yield from (finish() for finish in runs)


def _in_turns(pipeline: Pipeline, requests: Sequence[Request]) -> Iterator[RunResult]:
    """Each of two processes calculates its next turn of dates while the other publishes."""
    count = 2 * ceil(len(requests) / (2 * DATES_IN_A_GROUP))
    turns = [requests[len(requests) * turn // count : len(requests) * (turn + 1) // count] for turn in range(count)]
    with closing(SecondProcess(pipeline.settings)) as second:
        published_there: Iterator[RunResult] = iter(())
        for ours, theirs in zip(turns[::2], turns[1::2], strict=True):
            second.prepare(theirs)
            with closing(settle_each(pipeline, ours)) as runs:
                first = next(runs)
                yield from published_there
                yield from (finish() for finish in chain([first], runs))
            published_there = second.publish()
        yield from published_there
