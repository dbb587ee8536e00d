"""The steps of a run, and the order in which they depend on one another."""

from settlement.formula.catalog import Catalog

FEEDS = ("its", "meter", "sibr", "other")
INGEST_STEPS = {f"ingest_{feed}": feed for feed in FEEDS}
VALIDATE_INPUTS, VALIDATE_OUTPUTS, PUBLISH = "validate_inputs", "validate_outputs", "publish"


def step_graph(catalog: Catalog) -> dict[str, list[str]]:
    """Each step, in order, with those that come directly before it."""
    needed = {key for predecessors in catalog.predecessors.values() for key in predecessors}
    return {
        **{step: [] for step in INGEST_STEPS},
        VALIDATE_INPUTS: list(INGEST_STEPS),
        **{key: catalog.predecessors[key] or [VALIDATE_INPUTS] for key in catalog.calculations},
        VALIDATE_OUTPUTS: [key for key in catalog.calculations if key not in needed],
        PUBLISH: [VALIDATE_OUTPUTS],
    }
