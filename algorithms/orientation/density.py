"""Lower bounds: ``e`` edges among ``v`` vertices force an out-degree of ``ceil(e / v)``."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..graph import Adjacency, Graph, VertexValues
from ..graph.relabel import readonly

GRADES = 256


class Bound(NamedTuple):
    """An out-degree that every orientation reaches on one of ``vertices``."""

    limit: int
    vertices: VertexValues


def forced_out_degree(edges: int, vertices: int) -> int:
    return -(-int(edges) // max(int(vertices), 1))


def densest_top(graph: Graph, grades: VertexValues) -> Bound:
    """Return the best bound among the sets ``grades >= g``, for 8-bit grades from 1."""
    counts = graph.adjacency.reduce(_count, np.add, graph.fetch(grades), name="densities")
    vertices, entries = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    limits = [forced_out_degree(e // 2, v) for v, e in zip(vertices, entries, strict=True)]
    grade = max(range(1, GRADES), key=limits.__getitem__)
    return Bound(limits[grade], grades >= grade)


def degree_grades(adjacency: Adjacency) -> np.ndarray:
    """Grade the vertices by degree, in steps of 9%."""
    return np.minimum(8 * np.log2(adjacency.degrees() + 1), GRADES - 1).astype(np.uint8)


def _count(adjacency: Adjacency, grades: np.ndarray) -> np.ndarray:
    from .peel_kernels import count_by_grade

    counts = np.zeros((2, GRADES), np.int64)
    count_by_grade(
        adjacency.offsets, adjacency.slots, adjacency.own.start, readonly(grades), counts
    )
    return counts
