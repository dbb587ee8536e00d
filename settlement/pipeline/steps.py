"""The feeds, for `inputs`."""

from settlement.pipeline.graph import FEEDS

__all__ = ["FEEDS"]
