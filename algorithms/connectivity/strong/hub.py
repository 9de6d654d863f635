"""The component of a hub, by a backward and a forward search."""

from __future__ import annotations

from functools import partial

import numpy as np

from ....framework import Shards, readonly
from ...graph import Adjacency, Graph, Rounds
from ...graph.frontier import Frontier
from .reductions import Arcs

# A round is thin if less than one in so many vertices is active, and a search has so many of them.
_THIN_RATIO, _THIN_ROUNDS = 256, 12
_FORWARD, _BACKWARD = np.uint8(1), np.uint8(2)
BOTH = 3


def split_off_hub(graph: Graph, rounds: Rounds) -> tuple[Shards, Shards] | None:
    """A name for each vertex, and the `Arcs` between names that may still lie on a cycle.

    What both searches have found takes the name of its smallest vertex. That holds even if they
    are cut short, as on long paths. ``None`` if the first search gets nowhere.
    """
    merit = graph.in_degree().map(np.minimum, graph.out_degree())
    ((hub, _),) = merit.top(1)
    # The graph holds in-edges, so this way a nearly empty round costs nearly nothing.
    backward = Frontier(graph, {hub: _BACKWARD}, 0, backwards=True)
    finished = int(_BACKWARD) if _search(backward, rounds) else 0
    leading = backward.values
    if not finished and (leading > 0).sum() * _THIN_ROUNDS < graph.vertex_count:
        return None
    # The component lies among the vertices that lead to the hub, so the others count as seen.
    is_hub = graph.numbers() == graph.number_of(hub)
    forward = Frontier(graph, leading.map(_seen, is_hub), 0, active=is_hub)
    if _search(forward, rounds) and finished:
        finished = BOTH
    sides = leading.map(_sides, forward.values).cache()
    numbers = graph.numbers()
    first = sides.shards.reduce(_first_in_both, min, numbers.shards, name="find smallest")
    names = numbers.where(sides != BOTH, first)
    left = partial(_arcs_left, finished, first)
    return names.shards, graph.adjacency.map(left, graph.fetch(sides), name="arcs left")


def all_arcs(graph: Graph) -> Shards:
    """The graph's `Arcs`."""
    return graph.adjacency.map(lambda own: (own.neighbours(), own.rows() + own.first), name="arcs")


def _search(frontier: Frontier, rounds: Rounds) -> bool:
    """Advance, and say whether the search has come to its end."""
    thin = 0
    while frontier and thin < _THIN_ROUNDS:
        thin += len(frontier) * _THIN_RATIO < frontier.graph.vertex_count
        # A forward push would first sort all arcs by tail, which costs more than the few pulls.
        frontier.advance(direction="pull")
        rounds.end(frontier)
    return not frontier


def _seen(leading: np.ndarray, is_hub: np.ndarray) -> np.ndarray:
    return ((leading == 0) | is_hub) * _FORWARD


def _sides(leading: np.ndarray, seen: np.ndarray) -> np.ndarray:
    return leading | seen * (leading > 0)


def _first_in_both(sides: np.ndarray, numbers: np.ndarray) -> float:
    both = sides == BOTH
    return int(numbers[both.argmax()]) if both.any() else np.inf


def _arcs_left(finished: int, first: int, adjacency: Adjacency, sides: np.ndarray) -> Arcs:
    from .kernels import open_arcs

    slots = np.empty((2, len(adjacency.slots)), np.int32)
    offsets, own = readonly(adjacency.offsets), adjacency.own.start
    count = open_arcs(offsets, readonly(adjacency.slots), own, readonly(sides), finished, slots)
    ends = slots[:, :count]
    tails, heads = np.where(sides[ends] == BOTH, first, adjacency.numbers[ends])
    return tails, heads
