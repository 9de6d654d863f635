"""Lower bounds: ``e`` edges among ``v`` vertices force an out-degree of ``ceil(e / v)``."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ....framework import Shards
from ....tags import stored_as
from ...graph import Adjacency, Graph, VertexValues
from ...graph.relabel import readonly

GRADES = 256


@stored_as("orientation-bound")
class Bound(NamedTuple):
    """An out-degree that every orientation reaches on one of ``vertices``."""

    limit: int
    vertices: VertexValues


def forced_out_degree(edges: int, vertices: int) -> int:
    return -(-int(edges) // max(int(vertices), 1))


@stored_as("orientation-tops")
class Tops:
    """The nested sets ``grades >= g``, for 8-bit grades from 1."""

    def __init__(self, graph: Graph, grades: VertexValues) -> None:
        self._grades, self._slot_grades = grades, graph.fetch(grades)
        counts = graph.adjacency.reduce(_count, np.add, self._slot_grades, name="densities")
        self._vertices, entries = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
        self._edges = entries // 2

    def densest(self) -> Bound:
        limits = list(map(forced_out_degree, self._edges, self._vertices))
        best = max(range(1, GRADES), key=limits.__getitem__)
        return Bound(limits[best], self._grades >= best)

    def largest_within(self, edges: int) -> Shards | None:
        """As masks of slots, the largest set with some edges but no more than so many."""
        for lowest in range(1, GRADES):
            if 0 < self._edges[lowest] <= edges:
                return self._slot_grades.map(partial(np.less_equal, lowest))
        return None


def grade(degrees: np.ndarray) -> np.ndarray:
    """Put degrees in 8 bits, in steps of 9%. Only 0 has grade 0."""
    return np.minimum(8 * np.log2(degrees + 1, dtype=np.float32), GRADES - 1).astype(np.uint8)


def degree_of_grades() -> np.ndarray:
    return np.ceil(2 ** (np.arange(GRADES) / 8) - 1).astype(np.int64)


def _count(adjacency: Adjacency, grades: np.ndarray) -> np.ndarray:
    from .peel_kernels import count_by_grade

    counts = np.zeros((2, GRADES), np.int64)
    count_by_grade(
        adjacency.offsets, adjacency.slots, adjacency.own.start, readonly(grades), counts
    )
    return counts
