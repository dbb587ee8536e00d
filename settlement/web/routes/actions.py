"""An action's form, with the command that carries it out."""

from fastapi import APIRouter, Request, Response

from settlement.errors import UsageError
from settlement.web.actions.table import ACTIONS
from settlement.web.rendering import filters_of, render

router = APIRouter()


@router.get("/actions/{name}")
def form(request: Request, name: str) -> Response:
    if not (action := ACTIONS.get(name)):
        raise UsageError(f"There is no action {name}.")
    return render(request, "action.html", action=action, command=action.command_line(filters_of(request)))
