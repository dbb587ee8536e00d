"""The steps of a run, and the order in which they depend on one another."""

from settlement.formula.catalog import Catalog

FEEDS = ("its", "meter", "sibr", "other")
INGEST_STEPS = {f"ingest_{feed}": feed for feed in FEEDS}
VALIDATE_INPUTS, VALIDATE_OUTPUTS, PUBLISH = "validate_inputs", "validate_outputs", "publish"


def step_graph(catalog: Catalog) -> dict[str, list[str]]:
    """Each step, in order, with those that come directly before it."""
    before: dict[str, set[str]] = {}
    direct = {}
    for key in catalog.calculations:
        # An edge that another path implies would only clutter the graph that operators read.
        implied = {each for predecessor in catalog.predecessors[key] for each in before[predecessor]}
        direct[key] = [predecessor for predecessor in catalog.predecessors[key] if predecessor not in implied]
        before[key] = implied.union(direct[key])
    needed = set().union(*before.values())
    return {
        **{step: [] for step in INGEST_STEPS},
        VALIDATE_INPUTS: list(INGEST_STEPS),
        **{key: predecessors or [VALIDATE_INPUTS] for key, predecessors in direct.items()},
        VALIDATE_OUTPUTS: [key for key in direct if key not in needed],
        PUBLISH: [VALIDATE_OUTPUTS],
    }
