"""One dispute in the fields that the ISO asks for, with a description that stands alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from settlement.amounts import cents, readable, signed_dollars
from settlement.billing.calendar import date_spans
from settlement.billing.charges import ChargeNames
from settlement.errors import UsageError
from settlement.formula.attributes import BA, CONTRACT, RESOURCE
from settlement.formula.extract import tables_cited
from settlement.formula.language.determinant import DOLLARS, MW, MWH, RATE, Determinant
from settlement.formula.language.notation import formula_text
from settlement.formula.numbers import EXACT
from settlement.reconciliation.comparing.charges import total
from settlement.reconciliation.comparing.result import NumberedCause, Reconciliation, Row
from settlement.reconciliation.recording.variances import Variance
from settlement.store.stored_run import StoredRun

_KINDS = {MW: "quantity", MWH: "quantity", RATE: "price", DOLLARS: "amount"}


@dataclass(frozen=True)
class Claim:
    ba_id: str
    charge_code: str
    # Theirs less ours, by trade date.
    dollars: Mapping[date, Decimal]
    variances: Mapping[date, Variance]
    # None for the part that no cause accounts for.
    cause: NumberedCause | None = None
    values: Sequence[Row] = field(default_factory=list)
    # Our side of the cause holds other coordinators' data.
    is_withheld: bool = False

    @property
    def amount(self) -> Decimal:
        return total(self.dollars.values())

    @property
    def disputed(self) -> list[Variance]:
        return [self.variances[day] for day in self.dollars]


def fields_of(claim: Claim, result: Reconciliation, working: Sequence[Row]) -> Row:
    """`working` begins with our value that differs most, or with our amount."""
    run, cause = result.compared[max(claim.dollars)].run, claim.cause
    if not (billed := [name for (code, _), name in run.catalog.billed.items() if code == claim.charge_code]):
        raise UsageError(f"Run {run.record.run_id} has no calculation of charge code {claim.charge_code} to cite.")
    amount = run.catalog[billed[0]]
    determinant = cause.first.determinant if cause else amount
    ours, theirs = _figures(claim)
    is_recurring = len(claim.dollars) > 1
    fields: Row = {
        "ba_id": claim.ba_id,
        "trade_dates": list(claim.dollars),
        "trade_hours": (cause and cause.hours) or "all",
        "resources": sorted({row["key"][RESOURCE] for row in claim.values if RESOURCE in row["key"]}),
        "charge_code": claim.charge_code,
        "charge_name": ChargeNames.of(run.catalog.calculations.values()).get(claim.charge_code),
        "bill_determinant": determinant.name,
        "statements": list(dict.fromkeys(_statement(each, is_recurring) for each in claim.disputed)),
        "section": _section(run, determinant if determinant.section else amount),
        "kind": "calculation" if cause and _is_calculated(claim) else _KINDS.get(determinant.unit, "standing data"),
        "is_recurring": is_recurring,
        "amount_claimed": cents(claim.amount, keep_small=True),
        "exact_amount": claim.amount,
        "reason": _reason(claim, determinant, ours, theirs),
        "our_value": ours,
        "their_value": theirs,
        "unit": determinant.unit,
        "derivation": _derivation(claim, amount, working),
        "case_numbers": sorted({each["case_number"] for each in claim.disputed} - {None}),
    }
    return fields | {"description": _description(claim, fields)}


def _is_calculated(claim: Claim) -> bool:
    return any(row["our_source"] == "calculated" for row in claim.values)


def _figures(claim: Claim) -> tuple[Decimal | None, Decimal | None]:
    if claim.cause is None:
        return total(each["ours"] for each in claim.disputed), total(each["theirs"] for each in claim.disputed)
    return (None, None) if claim.is_withheld else (claim.cause.figure("ours"), claim.cause.figure("theirs"))


def _statement(variance: Variance, is_dated: bool) -> str:
    name = variance["run_type"] or "run type not known"
    number = f"run number {variance['run_number'] or 'not known'}"
    if is_dated and variance["run_number"]:
        number += f" ({variance['trade_date']})"
    return f"{name}, {number}"


def _section(run: StoredRun, determinant: Determinant) -> str:
    guide = run.catalog.calculations[determinant.calculation]
    version = f"{guide.title}, version {guide.version}"
    return f"{version}, section {determinant.section}" if determinant.section else version


def _money(amount: Decimal | None) -> str:
    return signed_dollars(amount or Decimal(0), is_change=True).removeprefix("+")


def _quantity(value: Decimal | None, unit: str) -> str:
    if value is None:
        return "no value"
    if unit == DOLLARS:
        return _money(value)
    return f"{readable(value)} {unit}" if unit in _KINDS else readable(value)


def _when(day: date, key: Row) -> str:
    times = (("hour ending", key.get("trade_hour")), ("interval", key.get("trade_interval")))
    return ", ".join([str(day), *(f"{name} {number}" for name, number in times if number)])


def _reason(claim: Claim, determinant: Determinant, ours: Decimal | None, theirs: Decimal | None) -> str:
    if (cause := claim.cause) is None:
        billed = f"The statement bills {_money(theirs)} under this charge code, and we calculate {_money(ours)}."
        return f"{billed} No bill determinant that we received accounts for {_money(claim.amount)} of the difference."
    if claim.is_withheld or not claim.values:
        return f"The ISO's {determinant.name} differs from ours."
    subject = _subject(determinant, cause.first.series or {})
    count = sum(each.value_count for each in cause.by_date.values())
    unit = determinant.unit
    if count > 1 and (ours is not None or theirs is not None):
        if cause.hours:
            subject += f" in {'hour' if cause.hours.isdigit() else 'hours'} ending {cause.hours}"
        over = f", over the {count:,} values that differ" if unit in (MWH, DOLLARS) else ""
        return f"The ISO has {_quantity(theirs, unit)} of {subject}, and we have {_quantity(ours, unit)}{over}."
    row = max(claim.values, key=lambda row: abs(row["difference"]))
    largest = (
        f"The ISO has {_quantity(row['theirs'], unit)} as {subject} on {_when(row['trade_date'], row['key'])}, and we "
        f"have {_quantity(row['ours'], unit)}."
    )
    return f"{largest} That is the largest of {count:,} values that differ." if count > 1 else largest


def _subject(determinant: Determinant, series: Mapping[str, str]) -> str:
    names = [f"{name.removesuffix('_id')} {series[name]}" for name in (RESOURCE, CONTRACT) if name in series]
    names = names or [f"{name.replace('_', ' ')} {text}" for name, text in series.items() if name != BA]
    return f"{determinant.name} for {' and '.join(names)}" if names else determinant.name


def _derivation(claim: Claim, amount: Determinant, working: Sequence[Row]) -> str:
    sentences = []
    if _is_calculated(claim) and working[0]["formula"]:
        sentences.append(f"We calculate it as {working[0]['formula']}.")
    sources = {table for row in claim.values for table in tables_cited(row["our_source"])}
    if sources:
        sentences.append(f"Our figure comes from {' and '.join(sorted(sources))}.")
    if any(row["our_source"] == "override" for row in claim.values):
        sentences.append("Our figure includes a correction that we entered by hand.")
    if not working:
        sentences.append("We have nothing to bill under this charge code.")
    elif amount.formula is not None:
        sentences.append(f"We calculate the charge as {formula_text(amount.formula)}.")
    return " ".join(sentences)


def _description(claim: Claim, fields: Row) -> str:
    plural = "s" if fields["is_recurring"] else ""
    dates = f"trade date{plural} {date_spans(list(claim.dollars))}"
    charge = f"{claim.charge_code} ({fields['charge_name']})"
    types = " and ".join(dict.fromkeys(filter(None, (each["run_type"] for each in claim.disputed))))
    numbers = ", ".join(dict.fromkeys(filter(None, (each["run_number"] for each in claim.disputed))))
    statement = f"{types} statement{plural}".strip()
    if numbers:
        statement += f" (run number {numbers})"
    size = _money(EXACT.abs(claim.amount))
    if claim.amount < 0:
        effect = f"The effect is {size} in our favor, so a correction would increase what we owe."
    else:
        effect = f"The effect is {size} against us, and we claim that amount."
    sentences = [
        f"Scheduling coordinator {claim.ba_id} disputes charge code {charge} on the {statement} for {dates}.",
        fields["reason"],
        fields["derivation"],
        f"The calculation follows {fields['section']}.",
        effect,
        "The same difference recurs on each of these dates." if fields["is_recurring"] and claim.cause else None,
        "We ask the ISO to review it and correct the charge on a recalculation statement.",
        "The attached workbook lists the figures, their sources and our working.",
    ]
    return " ".join(filter(None, sentences))


def labelled(fields: Row) -> list[tuple[str, str]]:
    """For people, without the description."""
    has_figures = (fields["our_value"], fields["their_value"]) != (None, None)
    texts = {
        "Coordinator": fields["ba_id"],
        "Trade dates": date_spans(fields["trade_dates"]),
        "Trade hours": fields["trade_hours"],
        "Resources": ", ".join(fields["resources"]) or "all",
        "Charge code": f"{fields['charge_code']} {fields['charge_name']}",
        "Bill determinant": fields["bill_determinant"],
        "Statement": "; ".join(fields["statements"]),
        "Guide section": fields["section"],
        "Kind": f"{fields['kind']}, recurring" if fields["is_recurring"] else fields["kind"],
        "Amount claimed": _money(fields["amount_claimed"]),
        "Reason": fields["reason"],
        "Our figure": _quantity(fields["our_value"], fields["unit"]) if has_figures else "See the reason.",
        "How derived": fields["derivation"],
        "Already filed as": ", ".join(fields["case_numbers"]),
    }
    return [(label, text) for label, text in texts.items() if text]
