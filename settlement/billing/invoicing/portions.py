"""A net amount, split by the rates that it was billed at.

A net is a current amount less a previous one. At one rate, that is the change in quantity at that rate. If the rate
changed, it is the whole quantity at the new rate, less the whole at the old.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from typing import Any

from settlement.billing.invoicing.rates import Priced, priced_lines
from settlement.formula.numbers import exact_sum, plain
from settlement.store.database import Session
from settlement.store.runs import get_run
from settlement.store.stored_run import StoredRun


@dataclass(frozen=True)
class Portion:
    amount: Decimal
    # None for an amount that is no quantity times a rate.
    priced: Priced | None = None

    def __neg__(self) -> "Portion":
        priced = self.priced and replace(self.priced, quantity=self.priced.quantity.copy_negate())
        return Portion(self.amount.copy_negate(), priced)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Portion":
        if "quantity" not in data:
            return cls(Decimal(data["amount"]))
        rate = data["rate"] and Decimal(data["rate"])
        return cls(Decimal(data["amount"]), Priced(Decimal(data["quantity"]), data["unit"], rate))

    def as_json(self) -> dict[str, Any]:
        fields = {"amount": self.amount} | (vars(self.priced) if self.priced else {})
        return {name: plain(value) if isinstance(value, Decimal) else value for name, value in fields.items()}


def by_rate(portions: Iterable[Portion]) -> list[Portion]:
    """One for each unit and rate, and one for all that have none. Those that cancel out are dropped."""
    groups = defaultdict(list)
    for each in portions:
        groups[each.priced and (each.priced.unit, each.priced.rate)].append(each)
    totals = []
    for key, group in groups.items():
        amount = exact_sum(each.amount for each in group)
        quantity = exact_sum(each.priced.quantity for each in group if each.priced)
        if amount or quantity:
            totals.append(Portion(amount, Priced(quantity, *key) if key else None))
    return totals


class Portions:
    """Works out each run's quantities once, however many coordinators it bills."""

    def __init__(self, session: Session) -> None:
        self._run = cache(lambda run_id: get_run(session, run_id))
        self._priced = cache(lambda run_id: priced_lines(StoredRun(session, self._run(run_id))) if run_id else {})

    def of(self, line: Mapping[Any, Any]) -> list[Portion]:
        """Of a statement line with its `run_id` and `voided_run_id`, or of a reversal, which has no run."""
        if line["run_id"] is None:
            return [Portion(line["net_amount"])]
        before = self._run(line["run_id"]).previous_run_id
        # A void has no values: it goes back to those of the run before the voided one.
        after = self._run(before).previous_run_id if line["voided_run_id"] else line["run_id"]
        key = line["ba_id"], line["charge_code"], line["line_type"]
        current = Portion(line["current_amount"], self._priced(after).get(key))
        previous = Portion(line["previous_amount"], self._priced(before).get(key))
        if current.priced and previous.priced and current.priced.rate is None:
            # A change in quantity says nothing of the net if the prices may have changed too.
            return [current, -previous]
        return by_rate([current, -previous])
