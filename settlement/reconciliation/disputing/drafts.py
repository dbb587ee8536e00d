"""Drafts one coordinator's disputes from its recorded variances: one for each charge code and cause, over all dates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import IO

from settlement.audit.explaining.explain import Explainer
from settlement.billing.details import Disclosure
from settlement.formula.attributes import BA
from settlement.formula.extract import holds, tables_cited
from settlement.reconciliation.comparing.causes import VALUE_COLUMNS
from settlement.reconciliation.comparing.charges import CHARGE_COLUMNS, ComparedCharge
from settlement.reconciliation.comparing.result import NumberedCause, Reconciliation, Row
from settlement.reconciliation.disputing.evidence import (
    FILE_COLUMNS,
    WORKING_COLUMNS,
    explained,
    largest_of_ours,
    working_rows,
    write_workbook,
)
from settlement.reconciliation.disputing.wording import Claim, fields_of
from settlement.reconciliation.recording.variances import DISPUTED, OPEN, Variance, reconciled, required_variances
from settlement.reports import frame
from settlement.store.database import Session
from settlement.store.lake import Lake


@dataclass(frozen=True)
class Draft:
    ba_id: str
    # The fields of each, largest claim first.
    disputes: list[Row]
    charges: list[ComparedCharge]
    values: list[Row]
    working: list[Row]
    files: list[Row]

    def write_evidence(self, stream: IO[bytes]) -> None:
        descriptions = {f"Dispute {row['dispute']}": row["description"] for row in self.disputes}
        listed = [
            {name: ", ".join(map(str, cell)) if isinstance(cell, list) else cell for name, cell in row.items()}
            for row in self.disputes
        ]
        sheets = {
            "Disputes": frame(listed, list(listed[0])),
            "Charges": frame(map(vars, self.charges), CHARGE_COLUMNS),
            "Values": frame(self.values, ("trade_date", *VALUE_COLUMNS)).rename({"cause": "dispute"}),
            "Our working": frame(self.working, ("trade_date", *WORKING_COLUMNS)).rename({"cause": "dispute"}),
            "Files": frame(self.files, ("trade_date", "whose", *FILE_COLUMNS)),
        }
        write_workbook({"Coordinator": self.ba_id} | descriptions, sheets, stream)


def draft_disputes(
    session: Session, lake: Lake, first: date, last: date | None, ba_id: str, charge_code: str | None
) -> Draft:
    variances = required_variances(session, first, last, ba_id, charge_code, (OPEN, DISPUTED))
    return draft_of(reconciled(session, lake, variances), variances)


def draft_of(result: Reconciliation, variances: Sequence[Variance]) -> Draft:
    ba_id = variances[0]["ba_id"]
    disclosures = {day: Disclosure(each.run, ba_id) for day, each in result.compared.items()}
    claims = sorted(_claims(result, variances, disclosures), key=lambda claim: -claim.amount)
    disputes: list[Row] = []
    values: list[Row] = []
    working: list[Row] = []
    for number, claim in enumerate(claims, 1):
        own = _working(claim, number, result, disclosures)
        disputes.append({"dispute": number} | fields_of(claim, result, own))
        values += [row | {"cause": number} for row in claim.values]
        working += own
    disputed = {(each["trade_date"], each["charge_code"]) for each in variances}
    charges = [charge for charge in result.charges if (charge.trade_date, charge.charge_code) in disputed]
    citations = [row[side] for row in values for side in ("our_source", "their_source")]
    citations += [charge.their_source for charge in charges]
    tables = {table for each in citations for table in tables_cited(each)}
    tables |= {row["table"] for row in working if row.get("table")}
    return Draft(ba_id, disputes, charges, values, working, _files(result, tables))


def _claims(
    result: Reconciliation, variances: Sequence[Variance], disclosures: dict[date, Disclosure]
) -> Iterator[Claim]:
    charges = {(charge.trade_date, charge.charge_code): charge for charge in result.charges}
    for code in dict.fromkeys(each["charge_code"] for each in variances):
        own = {each["trade_date"]: each for each in variances if each["charge_code"] == code}
        key = (variances[0]["ba_id"], code)
        caused: set[date] = set()
        for cause in result.causes:
            if days := {day: each for day, each in cause.by_date.items() if day in own and key in each.dollars}:
                dollars = {day: each.dollars[key] for day, each in days.items()}
                caused |= set(days)
                yield _of_cause(Claim(*key, dollars, own), replace(cause, by_date=days), result, disclosures)
        rest = {day: charges[day, code].unexplained or Decimal(0) for day in own}
        # What their rounding leaves over beside a cause is no claim.
        rest = {
            day: left for day, left in rest.items() if abs(left) > charges[day, code].tolerance or day not in caused
        }
        if rest:
            yield Claim(*key, rest, own)


def _of_cause(claim: Claim, cause: NumberedCause, result: Reconciliation, disclosures: dict[date, Disclosure]) -> Claim:
    determinant = cause.first.determinant
    values = [row for row in result.cause_values if row["cause"] == cause.number and row["trade_date"] in cause.by_date]
    if all(disclosures[row["trade_date"]].allows(determinant, row["key"]) for row in values):
        return replace(claim, cause=cause, values=values)
    return replace(claim, cause=cause, is_withheld=True)


def _working(claim: Claim, number: int, result: Reconciliation, disclosures: dict[date, Disclosure]) -> list[Row]:
    """Of our value that differs most, and then of that date's amount."""
    value = largest_of_ours(claim.values)
    day = value["trade_date"] if value else max(claim.dollars, key=lambda day: abs(claim.dollars[day]))
    run = result.compared[day].run
    own = {BA: claim.ba_id}
    amounts = [name for (code, _), name in run.catalog.billed.items() if code == claim.charge_code]
    nodes = [explained(run, value)] if value else []
    nodes += [Explainer(run).explain(name, own) for name in amounts if run.index(run.catalog[name], own).height]
    return [row for node in nodes for row in working_rows(run, node, number, disclosures[day])]


def _files(result: Reconciliation, cited_tables: set[str]) -> list[Row]:
    """Only those that are cited, since even a file's name may be another coordinator's."""
    rows = []
    for day, each in result.compared.items():
        ours = (("ours", file.name, file.sha256, file.size) for file in each.run.record.files)
        theirs = (("the ISO's", file.source.name, file.sha256, file.size) for file in each.side.files)
        for whose, name, sha256, size in (*ours, *theirs):
            if any(holds(name, table) for table in cited_tables):
                rows.append({"trade_date": day, "whose": whose, "name": name, "sha256": sha256, "size": size})
    return rows
