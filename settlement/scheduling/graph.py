"""The steps that a DAG gives each run."""

from typing import NamedTuple

from settlement.calculations import shipped_library
from settlement.formula.authoring import DeclarationError
from settlement.loading import library
from settlement.pipeline.graph import step_graph
from settlement.settings import load_settings
from settlement.text import get_logger

log = get_logger(__name__)


class Step(NamedTuple):
    name: str
    predecessors: list[str]
    title: str | None


def scheduled_steps() -> list[Step]:
    """With the calculations of every trade date. A run passes over those that its own date lacks."""
    try:
        known = library(load_settings())
    except DeclarationError as problem:
        # Raising would make the DAGs vanish. Each run fails on its first task instead, which sends a notice.
        log.error("%s", problem)
        known = shipped_library()
    titles = {each.key: each.title for each in known.versions}
    return [Step(name, predecessors, titles.get(name)) for name, predecessors in step_graph(known).items()]
