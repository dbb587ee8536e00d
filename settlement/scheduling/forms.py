"""What the forms for invoices, overrides, voids and variances do. Each acts once for its DAG run."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from airflow.sdk import get_current_context

from settlement.billing import override_entries
from settlement.billing.documents import unsettled_notices
from settlement.billing.invoices import issue_invoices, preview_invoices
from settlement.billing.voids import void_run
from settlement.errors import UsageError
from settlement.formula.selection import parse_selectors
from settlement.pipeline.status.outdated import outdated_notices
from settlement.reconciliation.variances import described, mark_variances
from settlement.reports import dollars
from settlement.scheduling.links import link_to
from settlement.scheduling.tasks import dag_run_key, failing_at_once, log_net_change, login
from settlement.settings import Settings, load_settings
from settlement.store.request_keys import AlreadyDone
from settlement.text import get_logger

log = get_logger(__name__)


@dataclass(frozen=True)
class _Form:
    fields: Mapping[str, Any]
    login: str
    key: str
    settings: Settings

    def text(self, name: str) -> str:
        return (self.fields[name] or "").strip()

    def date(self, name: str) -> date:
        return date.fromisoformat(self.fields[name])


@contextmanager
def _submitted() -> Iterator[_Form]:
    context: Any = get_current_context()
    with failing_at_once():
        try:
            yield _Form(context["params"], login(context), dag_run_key(context), load_settings())
        except AlreadyDone as done:
            log.info("%s For a new request, trigger the DAG again.", done)


def invoice() -> None:
    link_to("invoices")
    with _submitted() as form:
        period, ba_id = form.date("period") if form.text("period") else None, form.text("ba_id") or None
        if form.fields["dry_run"]:
            found = preview_invoices(form.settings, period, ba_id)
            ending = f"Dry run: {len(found):,} document(s) would be issued. To issue them, turn off Dry run."
        else:
            found = issue_invoices(
                form.settings, period, ba_id, issued_by=form.login, reason=form.text("reason"), request_key=form.key
            )
            ending = f"Issued {len(found):,} document(s). The Settlement tab has their PDFs."
        for each in found:
            about = f"{each.name} for {each.ba_id}, {each.period_start} to {each.period_end}"
            log.info("%s: %s", about, dollars(each.total_amount))
            for part in each.parts():
                log.info("    %s %s: %s", part.charge_code, part.description, dollars(part.amount))
        for notice in (*unsettled_notices(found), *outdated_notices(form.settings, found)):
            log.warning("%s", notice)
        if found and not form.settings.invoicing.issuer:
            log.warning("These name no issuer. Set `issuer` under [invoicing] in settings.toml.")
        whom = f" to {ba_id}. Leading zeros count in a coordinator's id" if ba_id else ""
        log.info("%s", ending if found else f"There is nothing to bill{whom}.")


def set_override() -> None:
    with _submitted() as form:
        try:
            selectors = shlex.split(form.text("selectors"))
        except ValueError:
            raise UsageError('The selectors have an open quote. Write them as resource_id="O\'NEIL 1".') from None
        added = override_entries.set_override(
            form.settings,
            form.date("trade_date"),
            form.text("determinant"),
            parse_selectors(selectors),
            Decimal(form.text("value")),
            reason=form.text("reason"),
            created_by=form.login,
            every_match=form.fields["every_match"],
            request_key=form.key,
        )
        log.info("%s %s", added.headline, _how_to_bill(form.date("trade_date")))


def withdraw_override() -> None:
    with _submitted() as form:
        number = int(form.fields["override_id"])
        trade_date = override_entries.withdraw_override(
            form.settings, number, reason=form.text("reason"), withdrawn_by=form.login, request_key=form.key
        )
        log.info("Override %d is withdrawn. %s", number, _how_to_bill(trade_date))


def _how_to_bill(trade_date: date) -> str:
    return f"To bill the change, trigger settlement_recalculation for {trade_date}."


def void() -> None:
    with _submitted() as form:
        run_id, dry_run = int(form.fields["run_id"]), form.fields["dry_run"]
        link_to(f"runs/{run_id}")
        result = void_run(
            form.settings,
            form.date("trade_date"),
            reason=form.text("reason"),
            voided_by=form.login,
            run_id=run_id,
            dry_run=dry_run,
            request_key=None if dry_run else form.key,
        )
        log.info("%s", result.headline)
        log_net_change(result.statement)


def mark_variance() -> None:
    link_to("variances")
    with _submitted() as form:
        for each in mark_variances(
            form.settings,
            form.text("status"),
            form.date("trade_date"),
            form.date("last_trade_date") if form.text("last_trade_date") else None,
            form.text("ba_id"),
            form.text("charge_code") or None,
            case_number=form.text("case_number"),
            reason=form.text("reason"),
            marked_by=form.login,
            request_key=form.key,
        ):
            log.info("%s is now %s.", described(each), form.text("status"))
