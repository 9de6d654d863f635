"""The check that an algorithm makes before it trusts a graph's weights."""

from collections.abc import Iterable
from operator import add
from typing import Any

import numpy as np

from ...framework import InputError
from .adjacency import Adjacency
from .graph import Graph
from .tiles import Arcs


def require_weights(graph: Graph, algorithm: str) -> None:
    """Raise `InputError`, naming the edge, if a weight is negative, infinite or NaN.

    A graph without weights passes: its edges weigh 1.
    """
    if not graph.weighted:
        return
    if graph.tiled:
        found = graph.tiles.arcs().reduce(_first_bad_arc, _either, name="check weights")
    else:
        found = graph.adjacency.reduce(_first_bad, _either, name="check weights")
    if found:
        *ends, weight = found
        numbers, ids = graph.numbers().shards, graph.ids().shards
        tail, head = (
            ids.reduce(lambda own, at, end=end: own[at == end].tolist(), add, numbers)[0]
            for end in ends
        )
        raise InputError(
            f"The edge from {tail!r} to {head!r} weighs {weight}, but {algorithm} needs weights "
            "that are finite and at least 0. Correct the weights or ignore them."
        )


def _either(left: Any, right: Any) -> Any:
    return left or right


def _bad(weights: Any) -> np.ndarray:
    return np.flatnonzero(~((weights >= 0) & (weights < np.inf)))


def _first_bad_arc(stream: Iterable[Arcs]) -> tuple[Any, ...] | None:
    for arcs in stream:
        for place in _bad(arcs.weights)[:1]:
            return tuple(np.asarray(column)[place].item() for column in arcs[:3])
    return None


def _first_bad(adjacency: Adjacency) -> tuple[int, int, float] | None:
    weights = adjacency.weights
    assert weights is not None
    bad = _bad(weights)
    if not len(bad):
        return None
    head = adjacency.first + np.searchsorted(adjacency.offsets, bad[0], "right") - 1
    return int(adjacency.numbers[adjacency.slots[bad[0]]]), int(head), weights[bad[0]].item()
