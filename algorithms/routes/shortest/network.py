"""What a `RouteIndex` holds on each host."""

from typing import NamedTuple

import numpy as np

from ....tags import stored_as


@stored_as("route-network")
class Network(NamedTuple):
    """A graph and its hierarchy, with vertices numbered by *rank*: the least important first.

    In the hierarchy a vertex has an edge to each higher one that it reaches over lower ones, were
    the graph undirected. The lowest of those is its parent, and all are its ancestors. Without a
    hierarchy, the arrays from ``parents`` on are empty.

    Attributes:
        directed: One truth value.
        order: The vertex number of each rank.
        ranks: The rank of each vertex number.
        offsets, ends, weights: The arcs out of each vertex as ascending rows, without loops and
            repeats. Without a hierarchy a second layer has the arcs into it.
        parents: The number of vertices for a root.
        depths: How many ancestors a vertex has.
        starts, uppers: The hierarchy's edges as ascending rows, by their lower ends.
        levels: The depth of each upper end.
        up, down: The shortest way over lower vertices, along each edge and against it; or ``inf``.
    """

    directed: np.ndarray
    order: np.ndarray
    ranks: np.ndarray
    offsets: np.ndarray
    ends: np.ndarray
    weights: np.ndarray
    parents: np.ndarray
    depths: np.ndarray
    starts: np.ndarray
    uppers: np.ndarray
    levels: np.ndarray
    up: np.ndarray
    down: np.ndarray

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.order)

    @property
    def has_hierarchy(self) -> bool:
        """False if queries have to search the graph itself."""
        return len(self.starts) > 0
