"""Lists the variances between the ISO's recorded statements and our runs, and marks them."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from settlement.amounts import dollars
from settlement.errors import UsageError
from settlement.reconciliation.comparing.comparison import compare
from settlement.reconciliation.comparing.result import Reconciliation
from settlement.reconciliation.comparing.rounding import Tolerances
from settlement.reconciliation.recording.statements import recorded_side
from settlement.settings import Settings
from settlement.store.chain.entries import Kind
from settlement.store.chain.manifests import open_chain
from settlement.store.database import Session
from settlement.store.lake import Lake
from settlement.store.stored_run import StoredRun
from settlement.store.users import required_reason

OPEN, DISPUTED, ACCEPTED = "open", "disputed", "accepted"

# A row of the view `variances`.
Variance = Mapping[Any, Any]


def outstanding(session: Session) -> Sequence[Variance]:
    """Those that are open or disputed, by dollars and then by age. No other date is read."""
    sql = """
        SELECT v.* FROM unnest(settlement_ledger.dates_with_variances()) span,
            generate_series(0, upper(span) - lower(span) - 1) days,
            LATERAL (SELECT * FROM settlement.variances WHERE trade_date = lower(span) + days OFFSET 0) v
        WHERE status IN ('open', 'disputed')
        ORDER BY abs(difference) DESC, first_recorded_at, trade_date, ba_id, charge_code
    """
    return session.rows(sql)


def variances_of(
    session: Session, first: date, last: date | None, ba_id: str | None = None, charge_code: str | None = None
) -> Sequence[Variance]:
    """In any status."""
    if last and last < first:
        raise UsageError(f"{last} is before {first}. Give the earlier date first.")
    sql = """
        SELECT * FROM settlement.variances
        WHERE trade_date BETWEEN :first AND :last AND ba_id = coalesce(:ba_id, ba_id)
            AND charge_code = coalesce(:charge_code, charge_code)
        ORDER BY trade_date, ba_id, charge_code
    """
    return session.rows(sql, first=first, last=last or first, ba_id=ba_id, charge_code=charge_code)


def required_variances(
    session: Session, first: date, last: date | None, ba_id: str, charge_code: str | None, statuses: Sequence[str]
) -> list[Variance]:
    """Those in the given statuses. If there are none, it says why."""
    found = variances_of(session, first, last, ba_id, charge_code)
    if wanted := [each for each in found if each["status"] in statuses]:
        return wanted
    about = f"{ba_id} under charge code {charge_code}" if charge_code else ba_id
    about += f" from {first} to {last}" if last and last != first else f" on {first}"
    if not found:
        raise UsageError(
            f"No recorded statement has a charge of {about}. Record it with `settlement reconcile --record`, and check "
            "the id: leading zeros count."
        )
    there = " or ".join(sorted({each["status"].replace("_", " ") for each in found}))
    raise UsageError(f"No variance of {about} is {' or '.join(statuses)}: each is {there}.")


def described(variance: Variance) -> str:
    difference = dollars(variance["difference"], keep_small=True)
    return f"{variance['trade_date']}, {variance['ba_id']}, charge code {variance['charge_code']}: {difference}"


def mark_variances(
    settings: Settings,
    status: str,
    first: date,
    last: date | None,
    ba_id: str,
    charge_code: str | None,
    *,
    case_number: str | None,
    reason: str | None,
    marked_by: str,
    dry_run: bool = False,
    request_key: str | None = None,
) -> list[Variance]:
    """Gives them as they were. Of several, one that is accepted is left alone unless it is being opened again."""
    case_number, reason = (case_number or "").strip() or None, (reason or "").strip() or None
    if status != DISPUTED:
        required_reason(reason or "")
    elif not case_number:
        raise UsageError("Give the ISO's case number of the dispute.")
    is_single = bool(charge_code) and last in (None, first)
    if status == OPEN:
        markable = [DISPUTED, ACCEPTED]
    elif is_single:
        markable = [OPEN, DISPUTED, ACCEPTED]
    else:
        markable = [OPEN, DISPUTED]
    with open_chain(settings, request_key) as chain:
        chain.bring_up_to_date()
        found = required_variances(chain.session, first, last, ba_id, charge_code, markable)
        if dry_run:
            return found
        mark = {"status": status, "reason": reason, "marked_by": marked_by}
        numbers = [
            chain.session.insert(
                "variance_marks",
                "mark_id",
                **{name: each[name] for name in ("trade_date", "ba_id", "charge_code", "difference")},
                **mark,
                case_number=case_number or each["case_number"],
            )
            for each in found
        ]
        chain.add(Kind.MARK, *numbers)
    return found


def reconciled(session: Session, lake: Lake, variances: Sequence[Variance]) -> Reconciliation:
    """Of one coordinator: each date's recorded statement, against the run that the view sets it against."""
    compared = {}
    for day, each in {each["trade_date"]: each for each in variances}.items():
        if each["run_id"] is None:
            raise UsageError(f"Our run of {day} was voided, so there is no working to show. Settle the date again.")
        run = StoredRun.find(session, day, each["run_id"])
        side = recorded_side(run, lake, each["statement_id"], each["ba_id"])
        compared[day] = compare(run, side, Tolerances(), lake, len(variances))
    return Reconciliation({day: each.run for day, each in compared.items()}, list(compared), compared)
