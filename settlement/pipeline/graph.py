"""The steps of a run, and the order in which they depend on one another."""

from collections.abc import Mapping
from graphlib import TopologicalSorter

from settlement.formula.language.calculation import FEEDS
from settlement.formula.versions.catalog import Catalog
from settlement.formula.versions.library import Library

INGEST_STEPS = {f"ingest_{feed}": feed for feed in FEEDS}
VALIDATE_INPUTS, VALIDATE_OUTPUTS, PUBLISH = "validate_inputs", "validate_outputs", "publish"


def step_graph(calculations: Catalog | Library) -> dict[str, list[str]]:
    """Each step, in order, with those that come directly before it. A library gives the steps of every date."""
    needs = calculations.predecessors
    before: dict[str, set[str]] = {}
    direct = {}
    for key in TopologicalSorter(needs).static_order():
        # An edge that another path implies would only clutter the graph that operators read.
        implied = {each for predecessor in needs[key] for each in before[predecessor]}
        direct[key] = [predecessor for predecessor in needs[key] if predecessor not in implied]
        before[key] = implied.union(direct[key])
    needed = set().union(*before.values())
    return {
        **{step: [] for step in INGEST_STEPS},
        VALIDATE_INPUTS: list(INGEST_STEPS),
        **{key: predecessors or [VALIDATE_INPUTS] for key, predecessors in direct.items()},
        VALIDATE_OUTPUTS: [key for key in direct if key not in needed],
        PUBLISH: [VALIDATE_OUTPUTS],
    }


def calculations_before(step: str, graph: Mapping[str, list[str]]) -> list[str]:
    """Those that the step rests on, however far back, in order."""
    found = set(graph[step])
    for each in reversed(list(graph)):
        if each in found:
            found.update(graph[each])
    return [each for each in graph if each in found and each not in (*INGEST_STEPS, VALIDATE_INPUTS, VALIDATE_OUTPUTS)]
