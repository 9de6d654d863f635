"""The check that an algorithm makes before it trusts a graph's weights."""

from operator import add

import numpy as np

from ...framework import InputError
from .adjacency import Adjacency
from .graph import Graph


def require_weights(graph: Graph, algorithm: str, reversed: bool = False) -> None:
    """Raise `InputError`, naming the edge, if a weight is negative, infinite or NaN.

    A graph without weights passes: its edges weigh 1. With ``reversed``, the graph is the
    user's turned around.
    """
    if not graph.weighted:
        return
    found = graph.adjacency.reduce(_first_bad, lambda a, b: a or b, name="check weights")
    if found:
        *ends, weight = found
        numbers, ids = graph.numbers().shards, graph.ids().shards
        tail, head = (
            ids.reduce(lambda own, at, end=end: own[at == end].tolist(), add, numbers)[0]
            for end in (ends[::-1] if reversed else ends)
        )
        raise InputError(
            f"The edge from {tail!r} to {head!r} weighs {weight}, but {algorithm} needs weights "
            "that are finite and at least 0. Correct the weights or ignore them."
        )


def _first_bad(adjacency: Adjacency) -> tuple[int, int, float] | None:
    weights = adjacency.weights
    assert weights is not None
    bad = np.flatnonzero(~((weights >= 0) & (weights < np.inf)))
    if not len(bad):
        return None
    head = adjacency.first + np.searchsorted(adjacency.offsets, bad[0], "right") - 1
    return int(adjacency.numbers[adjacency.slots[bad[0]]]), int(head), weights[bad[0]].item()
