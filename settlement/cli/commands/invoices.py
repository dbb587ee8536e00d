"""The command that issues invoices, and prints them again."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Sequence
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import Coordinator, connected, date_option
from settlement.cli.output import Format, check_destination, destination, in_existing_folder, write_rows
from settlement.cli.terminal import say
from settlement.errors import SettlementError, UsageError

if TYPE_CHECKING:
    from settlement.billing.invoicing.documents import Invoice
    from settlement.settings import Settings

_AGAIN = "`settlement invoice --issued` prints them again."


class InvoiceFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"
    PDF = "pdf"


@command(Job.BILL)
def invoice(
    period: Annotated[
        date | None,
        date_option("--period", "--trade-date", help="Only the week and month of this trade date, ended or not."),
    ] = None,
    ba_id: Coordinator = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be billed, and issue nothing.")] = False,
    issued: Annotated[bool, typer.Option("--issued", help="Show invoices already issued, and issue nothing.")] = False,
    numbers: Annotated[
        list[int] | None, typer.Option("--number", metavar="N", help="Show this issued invoice. It can be repeated.")
    ] = None,
    reason: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    asked_form: Annotated[
        InvoiceFormat | None, typer.Option("--format", case_sensitive=False, help="How to write the invoices.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            callback=in_existing_folder,
            help="A file, whose ending sets the format. With --format pdf, a folder gets a file for each document.",
        ),
    ] = None,
) -> None:
    """Bill each coordinator the net of the published runs not yet invoiced, for each bill period that has ended."""
    from settlement.billing.invoicing import documents, invoices
    from settlement.billing.invoicing.issued import issued_invoices
    from settlement.pipeline.status.outdated import outdated_notices
    from settlement.settings import load_settings

    settings, form = load_settings(), asked_form or _format_of(output)
    _check_format(form, output)
    if issued or numbers:
        with connected() as session:
            found = issued_invoices(session, period, ba_id, numbers or None)
        if not found:
            say("No invoice has been issued.")
        _write(found, form, output)
        return
    found = invoices.preview_invoices(settings, period, ba_id)
    if found and not dry_run:
        found = _issue(settings, period, ba_id, reason, form, output)
    else:
        _write(found, form, output)
    if not found:
        say("There is nothing to bill.")
        return
    for notice in (*documents.unsettled_notices(found), *outdated_notices(settings, found)):
        say(notice, "yellow")
    if form is InvoiceFormat.PDF and not settings.invoicing.issuer:
        say("These name no issuer. Set `issuer` under [invoicing] in settings.toml.", "yellow")


def _issue(
    settings: Settings, period: date | None, ba_id: str | None, reason: str | None, form: InvoiceFormat, to: Path | None
) -> list[Invoice]:
    from settlement.billing.invoicing.invoices import issue_invoices
    from settlement.store.users import current_user

    if to:
        _check_free(to, _is_folder(form, to))
    new = issue_invoices(settings, period, ba_id, issued_by=current_user(), reason=reason)
    if new:
        say(f"These are now issued. {_AGAIN}")
    try:
        _write(new, form, to)
    except OSError as problem:
        raise SettlementError(f"The invoices are issued, but could not be written: {problem}. {_AGAIN}") from None
    return new


def _format_of(output: Path | None) -> InvoiceFormat:
    ending = output.suffix.lower().removeprefix(".") if output else ""
    return InvoiceFormat(ending) if ending in tuple(InvoiceFormat) else InvoiceFormat.TABLE


def _is_folder(form: InvoiceFormat, output: Path) -> bool:
    return form is InvoiceFormat.PDF and (output.is_dir() or not (output.suffix or output.exists()))


def _has_content(output: Path) -> bool:
    return output.is_file() and output.stat().st_size > 0


def _check_format(form: InvoiceFormat, output: Path | None) -> None:
    if form is not InvoiceFormat.PDF:
        check_destination(Format(form), output)
        if output and output.is_dir():
            raise UsageError(f"{output} is a folder. Name a file, or add --format pdf.")
    elif output is None and sys.stdout.isatty():
        raise UsageError("A PDF cannot be shown on a terminal. Add --output with a folder, or with FILE.pdf.")


def _check_free(output: Path, is_folder: bool) -> None:
    """Before anything is issued."""
    try:
        if is_folder:
            output.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=output).close()
        elif _has_content(output):
            raise UsageError(f"{output} exists, and may hold issued invoices. Nothing was issued. Give a new name.")
        elif output.is_file() or not output.exists():
            tempfile.NamedTemporaryFile(dir=output.parent, prefix=f".{output.name}").close()
        elif not os.access(output, os.W_OK):
            raise PermissionError(0, "Permission denied")
    except OSError as problem:
        raise UsageError(f"{output} cannot be written: {problem.strerror}. Nothing was issued.") from None


def _write(invoices: Sequence[Invoice], form: InvoiceFormat, output: Path | None) -> None:
    from settlement.billing.invoicing.documents import COLUMNS
    from settlement.cli.screens.invoices import show_invoices

    if not invoices and output and _has_content(output):
        say(f"{output} is left as it was.")
    elif form is InvoiceFormat.PDF:
        _write_pdfs(invoices, output)
    elif form is InvoiceFormat.TABLE and output is None:
        show_invoices(invoices)
    else:
        write_rows([row for each in invoices for row in each.rows()], COLUMNS, Format(form), output, "Invoices")


def _write_pdfs(invoices: Sequence[Invoice], output: Path | None) -> None:
    from settlement.billing.printing.pdf import invoice_pdf

    files: list[tuple[Path | None, Sequence[Invoice]]] = [(output, invoices)] if invoices else []
    if invoices and output and _is_folder(InvoiceFormat.PDF, output):
        output.mkdir(exist_ok=True)
        files = [(output / _file_name(each, position), [each]) for position, each in enumerate(invoices, 1)]
    for file, held in files:
        with destination(file) as stream:
            stream.write(invoice_pdf(*held))
    if len(files) == 1 and len({each.ba_id for each in invoices}) > 1:
        say("This one PDF holds several coordinators' documents. Give --output a folder for a file to send to each.")


def _file_name(document: Invoice, position: int) -> str:
    name = f"{document.document_type.lower()}-{document.invoice_id or position}-{document.ba_id[:40]}"
    return re.sub(r"[^A-Za-z0-9_-]", "-", name) + f"-{document.period_start}.pdf"
