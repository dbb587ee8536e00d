"""The same files that the command line writes."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Literal

import polars as pl
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from settlement import reports
from settlement.billing import statements
from settlement.billing.details import Disclosure
from settlement.billing.invoicing.issued import issued_invoices
from settlement.billing.printing.pdf import invoice_pdf
from settlement.formula.language.selection import Selection
from settlement.store.runs import published_run
from settlement.web.months import Month, MonthText
from settlement.web.rendering import filters_of, reading, stored

router = APIRouter()

FileFormat = Literal["csv", "json", "xlsx"]
MEDIA_TYPES = {
    "csv": "text/csv",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@router.get("/runs/{run_id}/download/statement.{form}")
def statement(request: Request, run_id: int, form: FileFormat) -> Response:
    with reading(request) as session:
        run = published_run(session, None, run_id, or_void=True)
        table = reports.frame(statements.statement_rows(session, run_id), statements.COLUMNS)
        return _file([table], form, f"statement-{run.trade_date}-run-{run_id}", "Statement")


@router.get("/runs/{run_id}/download/details.{form}")
def details(request: Request, run_id: int, form: FileFormat, ba_id: str) -> Response:
    with stored(request, run_id) as run:
        frames = Disclosure(run, ba_id.replace("\0", "")).frames()
        return _file(frames, form, f"details-{run.day.date}-run-{run_id}", "Details")


@router.get("/runs/{run_id}/download/values/{name}.{form}")
def values(request: Request, run_id: int, name: str, form: FileFormat) -> Response:
    with stored(request, run_id) as run:
        determinant = run.catalog[name]
        selection = Selection.of(determinant, filters_of(request))
        blocks = ((determinant, block) for block in run.blocks(determinant, selection.attributes))
        times = {"trade_hour": selection.hour, "trade_interval": selection.interval}
        wanted = {column: number for column, number in times.items() if number is not None}
        frames = (table.filter(True, **wanted) for table in reports.value_frames(blocks, determinant.attributes))
        return _file(frames, form, f"{determinant.name}-{run.day.date}-run-{run_id}", "Values")


@router.get("/amounts.{form}")
def month_of_amounts(request: Request, form: FileFormat, month: MonthText = None) -> Response:
    with reading(request) as session:
        shown = Month.chosen(month, session)
        table = reports.frame(statements.month_to_date(session, shown.last, None), statements.MONTH_COLUMNS)
        return _file([table], form, f"amounts-{shown}", "Month to date")


@router.get("/invoices/{number:int}.pdf")
def invoice(request: Request, number: int) -> Response:
    """An attachment, since the frame of Airflow's tab may not show a PDF."""
    with reading(request) as session:
        content = invoice_pdf(*issued_invoices(session, numbers=[number]))
    return Response(content, headers=saved_as(f"invoice-{number}.pdf"), media_type="application/pdf")


def saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def _file(frames: Iterable[pl.DataFrame], form: FileFormat, name: str, sheet: str) -> Response:
    """Written whole before any of it is sent, so that a failure cannot pass for a short file."""
    stream = tempfile.TemporaryFile()  # noqa: SIM115
    reports.write(frames, form, stream, sheet)
    headers = saved_as(f"{name}.{form}") | {"Content-Length": str(stream.tell())}
    return StreamingResponse(_chunks(stream), headers=headers, media_type=MEDIA_TYPES[form])


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        stream.seek(0)
        while chunk := stream.read(2**20):
            yield chunk
