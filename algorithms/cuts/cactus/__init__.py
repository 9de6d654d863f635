"""All minimum cuts of a graph, as a cactus."""

from .all_cuts import MinimumCuts, all_minimum_cuts

__all__ = ["MinimumCuts", "all_minimum_cuts"]
