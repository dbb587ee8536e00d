"""The same files that the command line writes."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Literal

import polars as pl
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from settlement import reports
from settlement.billing import statements
from settlement.billing.details import detail_frames
from settlement.formula.selection import Selection
from settlement.store.runs import published_run
from settlement.web.rendering import filters_of, reading, stored

router = APIRouter(prefix="/runs/{run_id}/download")

Form = Literal["csv", "json", "xlsx"]
_MEDIA_TYPES = {
    "csv": "text/csv",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@router.get("/statement.{form}")
def statement(request: Request, run_id: int, form: Form) -> Response:
    with reading(request) as session:
        run = published_run(session, None, run_id, or_void=True)
        table = reports.frame(statements.statement_rows(session, run_id), statements.COLUMNS)
        return _file([table], form, f"statement-{run.trade_date}-run-{run_id}", "Statement")


@router.get("/details.{form}")
def details(request: Request, run_id: int, form: Form, ba_id: str) -> Response:
    with stored(request, run_id) as run:
        return _file(
            detail_frames(run, ba_id.replace("\0", "")), form, f"details-{run.day.date}-run-{run_id}", "Details"
        )


@router.get("/values/{name}.{form}")
def values(request: Request, run_id: int, name: str, form: Form) -> Response:
    with stored(request, run_id) as run:
        determinant = run.catalog[name]
        selection = Selection.of(determinant, filters_of(request))
        blocks = ((determinant, block) for block in run.blocks(determinant, selection.attributes))
        times = {"trade_hour": selection.hour, "trade_interval": selection.interval}
        wanted = {column: number for column, number in times.items() if number is not None}
        frames = (table.filter(True, **wanted) for table in reports.value_frames(blocks, determinant.attributes))
        return _file(frames, form, f"{determinant.name}-{run.day.date}-run-{run_id}", "Values")


def _file(frames: Iterable[pl.DataFrame], form: Form, name: str, sheet: str) -> Response:
    """Written whole before any of it is sent, so that a failure cannot pass for a short file."""
    stream = tempfile.TemporaryFile()  # noqa: SIM115
    reports.write(frames, form, stream, sheet)
    headers = {"Content-Disposition": f'attachment; filename="{name}.{form}"', "Content-Length": str(stream.tell())}
    return StreamingResponse(_chunks(stream), headers=headers, media_type=_MEDIA_TYPES[form])


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        stream.seek(0)
        while chunk := stream.read(2**20):
            yield chunk
