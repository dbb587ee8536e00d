"""What an action did, or would do. A task logs it and leaves it in Airflow, where the page finds it."""

import hashlib
from collections.abc import Iterable, Iterator
from decimal import Decimal

from pydantic import BaseModel

from settlement.amounts import signed_dollars
from settlement.billing.charges import ChargeNames
from settlement.billing.statements import Line
from settlement.findings import Severity, blocking
from settlement.formula.numbers import exact_sum
from settlement.pipeline.run_result import RunResult
from settlement.store import runs
from settlement.store.database import Session


class OutcomeLine(BaseModel):
    ba_id: str
    about: str
    amount: Decimal
    # Set if the amount is a change: what it is a change from.
    before: Decimal | None = None


class ActionOutcome(BaseModel):
    headline: str
    details: list[str] = []
    amounts: list[OutcomeLine] = []
    warnings: list[str] = []
    # Labels and addresses within the tab, the next step first. Airflow's database would reorder a mapping.
    links: list[tuple[str, str]] = []
    is_nothing_to_do: bool = False
    is_failure: bool = False
    # A run's outcome is in the ledger, since many tasks have a part in it.
    see_run: int | None = None

    @property
    def total(self) -> Decimal:
        return exact_sum(each.amount for each in self.amounts)

    @property
    def net_in_words(self) -> str:
        if not self.amounts:
            return "changes no bill"
        return f"changes the bill by {signed_dollars(self.total, is_change=True)}"

    @property
    def digest(self) -> str:
        """Two previews that have the same one promise the same."""
        return hashlib.sha256(self.model_dump_json(include={"details", "amounts"}).encode()).hexdigest()[:16]

    def sentences(self) -> Iterator[str]:
        yield from (self.headline, *self.details)
        for each in self.amounts:
            yield f"{each.ba_id}, {each.about}: {signed_dollars(each.amount, is_change=each.before is not None)}"


def changes_of(session: Session, lines: Iterable[Line]) -> list[OutcomeLine]:
    names = ChargeNames.stored(session)
    return [
        OutcomeLine(
            ba_id=line.ba_id,
            about=names.label(line.charge_code, line.line_type),
            amount=line.net_amount,
            before=line.previous_amount,
        )
        for line in lines
        if line.net_amount
    ]


def outcome_of_run(session: Session, result: RunResult) -> ActionOutcome:
    outcome = ActionOutcome(headline=result.headline, links=[(f"Open run {result.run_id}", f"runs/{result.run_id}")])
    outcome.is_failure = result.status == runs.FAILED
    if result.status in (runs.PUBLISHED, runs.DRY_RUN):
        outcome.amounts = changes_of(session, result.statement)
        outcome.details = [f"As {result.run_type}, it {outcome.net_in_words}."]
        outcome.warnings = [each.message for each in result.findings if each.severity is Severity.WARNING]
    elif result.status == runs.UNCHANGED:
        outcome.details = ["It changes no bill."]
    else:
        outcome.details = [each.message for each in blocking(result.findings)]
    return outcome
