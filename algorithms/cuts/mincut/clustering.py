"""Label propagation: clusters that a small cut is unlikely to split."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...graph import VertexValues, lookup, scatter
from .level import Level
from .rows import Rows

SWEEPS = 2
SHUFFLE_WIDTH = 128


def cluster(level: Level, seed: int) -> VertexValues:
    """Label each vertex with a vertex number that stands for its cluster.

    Within a block a new label takes effect at once. Between blocks it is a step late, and
    neighbours could swap labels for ever, so each step moves a random half of the vertices.
    """
    graph = level.graph
    labels, rows = graph.numbers(), level.rows.cache()
    index = graph.ctx.shards(int)
    for sweep in range(SWEEPS):
        for half in range(2):
            step = partial(_propagate, (seed, len(level.steps), sweep), half)
            labels = graph.values(rows.map(step, graph.fetch(labels), index, name="labels").cache())
    return labels


def share_within_clusters(level: Level, labels: VertexValues) -> float:
    """The share of the weight that lies on edges between equal labels."""
    counted = level.rows.map(_leaving_and_degree, level.graph.fetch(labels))
    leaving, total = counted.reduce(partial(np.sum, axis=1), np.add, name="cluster quality")
    return float(1 - leaving / total)


def cuts_without_each_vertex(level: Level, labels: VertexValues) -> VertexValues:
    """For each vertex, the cut around the rest of its cluster: small if the vertex is misplaced.

    A vertex with no neighbour in its cluster gets its degree instead.
    """
    graph = level.graph
    counted = level.rows.map(_leaving_and_degree, graph.fetch(labels)).cache()
    pairs = labels.shards.map(_leaving_by_label, counted)
    around = lookup(scatter(pairs, graph.bounds, np.add, 0), graph.bounds, labels.shards)
    return graph.values(counted.map(_without_vertex, around).cache())


def _propagate(
    entropy: tuple[int, ...], half: int, rows: Rows, labels: np.ndarray, block: int
) -> np.ndarray:
    from .cluster_kernels import propagate_labels

    size = len(rows.offsets) - 1
    # Shuffling short runs of vertices is nearly as good as shuffling all, and keeps the cache warm.
    runs = np.arange(size + -size % SHUFFLE_WIDTH, dtype=np.int32).reshape(-1, SHUFFLE_WIDTH)
    visits = np.random.default_rng([*entropy, block]).permuted(runs, axis=1).ravel()[half::2]
    multiplier = np.random.default_rng(entropy).integers(1 << 64, dtype=np.uint64) | np.uint64(1)
    longest_row, labels = int(np.diff(rows.offsets).max(initial=0)), labels.copy()
    propagate_labels(*rows, visits[visits < size], longest_row, multiplier, labels)
    return labels[rows.own : rows.own + size].copy()


def _leaving_and_degree(rows: Rows, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from .cluster_kernels import weigh_leaving

    leaving = np.empty(len(rows.offsets) - 1, np.int64)
    weigh_leaving(*rows, labels, leaving)
    return leaving, rows.degrees()


def _leaving_by_label(
    labels: np.ndarray, counted: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    return labels, counted[0]


def _without_vertex(counted: tuple[np.ndarray, np.ndarray], around: np.ndarray) -> np.ndarray:
    leaving, degrees = counted
    inside = degrees - leaving
    return np.where(inside > 0, around - leaving + inside, degrees)
