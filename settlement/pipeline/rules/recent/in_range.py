"""The earlier dates of a range as their files give them, whichever process settles them and whenever it finishes."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

from settlement.errors import SettlementError
from settlement.findings import blocking
from settlement.pipeline.graph import INGEST_STEPS, step_graph
from settlement.pipeline.request import Request
from settlement.pipeline.rules.recent.days import DeliveredDay
from settlement.pipeline.rules.recent.usual import DAYS_COMPARED
from settlement.pipeline.running.context import Context
from settlement.pipeline.running.driver import walk
from settlement.pipeline.running.results import Results


class RangeDays:
    """Remembers the dates that this process settles, and reads any other when it is first asked for."""

    def __init__(self) -> None:
        # By the date's request, without its key.
        self._days: dict[Request, DeliveredDay | None] = {}

    def get(self, request: Request, context_of: Callable[[Request], Context], day: date) -> DeliveredDay | None:
        """A date before the request's own. None if it is outside the range, or has no values that can be read."""
        earlier = replace(request, trade_date=day, key=None)
        if earlier not in self._days and request.range_start and day >= request.range_start:
            try:
                context = context_of(earlier)
                walk(context, results := Results(step_graph(context.catalog)), INGEST_STEPS, lambda _: None)
                self._days[earlier] = _delivered(context, results)
            except (SettlementError, OSError):
                # The date's own run says what is wrong.
                self._days[earlier] = None
        return self._days.get(earlier)

    def remember(self, request: Request, context: Context, results: Results) -> None:
        recent = (each for each in self._days if (request.trade_date - each.trade_date).days < DAYS_COMPARED)
        self._days = {each: self._days[each] for each in recent}
        self._days[replace(request, key=None)] = _delivered(context, results)


def _delivered(context: Context, results: Results) -> DeliveredDay | None:
    if any(blocking(results[step].findings) for step in INGEST_STEPS) or blocking(context.assembled(results)[1]):
        return None
    worksheet = context.worksheet(results)[0]
    if all(each.standing for each in filter(worksheet.is_read, context.catalog)):
        return None
    return DeliveredDay.of(context.catalog, worksheet, results.files)
