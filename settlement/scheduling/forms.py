"""What each form's task does, and what it has to say of that."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from settlement.amounts import signed_dollars
from settlement.audit.comparing.override_effects import Effect, effect_of_setting, effect_of_withdrawing
from settlement.billing import override_entries
from settlement.billing.invoicing.documents import unsettled_notices
from settlement.billing.invoicing.invoices import issue_invoices, preview_invoices
from settlement.billing.statements import Line
from settlement.billing.voids import void_run
from settlement.formula.language.selection import parse_selectors
from settlement.pipeline.settle import Pipeline
from settlement.pipeline.status.outdated import outdated_notices
from settlement.reconciliation.recording.variances import mark_variances
from settlement.scheduling.submissions import Submission, require_as_previewed, save_outcome, submitted
from settlement.scheduling.tasks import Job, open_requested_run, requested, share_checker
from settlement.store.database import Database
from settlement.text import counted
from settlement.web.actions.definitions import split_selectors
from settlement.web.actions.outcomes import ActionOutcome, OutcomeLine, changes_of, outcome_of_run

_INVOICES_LINKED = 6


def open_run() -> int:
    with submitted() as form:
        job = {name: form.fields[name] for name in ("trade_date", "run_type")}
        job["folder"] = form.text("extracts_folder")
        require_as_previewed(form, lambda: _dry_run(form, job))
        run_id = open_requested_run(job)
    save_outcome(ActionOutcome(headline=f"Opened run {run_id}.", see_run=run_id))
    return run_id


def _dry_run(form: Submission, job: Job) -> ActionOutcome:
    """With a key of its own, so that a retry finds it and is not misled by what has since been published."""
    share_checker()
    request = requested(pipeline := Pipeline(form.settings), job)
    result = pipeline.settle(replace(request, dry_run=True, key=f"{request.key}/as-previewed"))
    with pipeline.database.transaction() as session:
        return outcome_of_run(session, result)


def invoice(form: Submission) -> ActionOutcome:
    period, ba_id = form.optional_date("period"), form.text("ba_id") or None
    if form.dry_run:
        found = preview_invoices(form.settings, period, ba_id)
        outcome = ActionOutcome(headline=f"Dry run: {counted(len(found), 'document')} would be issued.")
    else:
        found = issue_invoices(
            form.settings, period, ba_id, issued_by=form.login, reason=form.text("reason"), request_key=form.key
        )
        links = [(f"Open {each.name.lower()}", f"invoices/{each.invoice_id}") for each in found[:_INVOICES_LINKED]]
        outcome = ActionOutcome(
            headline=f"Issued {counted(len(found), 'document')}.", links=[*links, ("All invoices", "invoices")]
        )
    if not found:
        whom = f" to {ba_id}. Leading zeros count in a coordinator's id" if ba_id else ""
        return ActionOutcome(headline=f"There is nothing to bill{whom}.", is_nothing_to_do=True)
    outcome.amounts = [
        OutcomeLine(
            ba_id=each.ba_id,
            about=f"{part.charge_code} {part.description}, {each.period_start} to {each.period_end}"
            + ("" if form.dry_run else f", on {each.name.lower()}"),
            amount=part.amount,
        )
        for each in found
        for part in each.parts()
    ]
    outcome.details = [f"In all, {signed_dollars(outcome.total)}."]
    outcome.warnings = [*unsettled_notices(found), *outdated_notices(form.settings, found)]
    if not form.settings.invoicing.issuer:
        outcome.warnings.append("These name no issuer. Set `issuer` under [invoicing] in settings.toml.")
    return outcome


def set_override(form: Submission) -> ActionOutcome:
    added = override_entries.set_override(
        form.settings,
        trade_date := form.date("trade_date"),
        form.text("determinant"),
        parse_selectors(split_selectors(form.text("selectors"))),
        Decimal(form.text("value")),
        reason=form.text("reason"),
        created_by=form.login,
        every_match=form.fields["every_match"],
        dry_run=form.dry_run,
        request_key=form.key,
    )
    return _of_override(form, trade_date, effect_of_setting(form.settings, trade_date, added))


def withdraw_override(form: Submission) -> ActionOutcome:
    trade_date, override = override_entries.withdraw_override(
        form.settings,
        int(form.fields["override_id"]),
        reason=form.text("reason"),
        withdrawn_by=form.login,
        dry_run=form.dry_run,
        request_key=form.key,
    )
    effect = effect_of_withdrawing(form.settings, trade_date, override, dry_run=form.dry_run)
    return _of_override(form, trade_date, effect)


def _of_override(form: Submission, trade_date: date, effect: Effect) -> ActionOutcome:
    links = [(f"Run {trade_date} again", f"actions/run?trade_date={trade_date}"), ("Overrides in force", "overrides")]
    return ActionOutcome(
        headline=effect.headline,
        details=[*effect.values, effect.dollars],
        amounts=_changes(form, effect.lines),
        links=[] if form.dry_run else links,
    )


def void(form: Submission) -> ActionOutcome:
    result = void_run(
        form.settings,
        form.date("trade_date"),
        reason=form.text("reason"),
        voided_by=form.login,
        run_id=(run_id := int(form.fields["run_id"])),
        dry_run=form.dry_run,
        request_key=form.key,
    )
    outcome = ActionOutcome(headline=result.headline, links=[(f"Open run {run_id}", f"runs/{run_id}")])
    outcome.amounts = _changes(form, result.statement)
    outcome.details = [f"It {outcome.net_in_words}."]
    return outcome


def mark_variance(form: Submission) -> ActionOutcome:
    found = mark_variances(
        form.settings,
        status := form.text("status"),
        first := form.date("trade_date"),
        form.optional_date("last_trade_date"),
        form.text("ba_id"),
        form.text("charge_code") or None,
        case_number=form.text("case_number"),
        reason=form.text("reason"),
        marked_by=form.login,
        dry_run=form.dry_run,
        request_key=form.key,
    )
    what = f"{counted(len(found), 'variance')} as {status}"
    return ActionOutcome(
        headline=f"Dry run: this would mark {what}." if form.dry_run else f"Marked {what}.",
        amounts=[
            OutcomeLine(
                ba_id=each["ba_id"],
                about=f"charge code {each['charge_code']} on {each['trade_date']}, theirs less ours",
                amount=each["difference"],
            )
            for each in found
        ],
        links=[(f"Variances of {first}", f"variances?trade_date={first}")],
    )


def _changes(form: Submission, lines: list[Line]) -> list[OutcomeLine]:
    with Database(form.settings) as database, database.transaction() as session:
        return changes_of(session, lines)
