"""Distributed push-relabel: overloaded vertices hand edges to neighbours of lower height.

Only an edge's tail may turn it round, so two blocks never disagree. If the bound is too low, the
overload drives the heights of a denser set upwards, and that set becomes the new bound.
"""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ....framework import Shards
from ....tags import stored_as
from ...graph import Adjacency, Graph
from ...graph.rounds import Rounds
from .density import GRADES, Bound, Tops
from .local import orient_subgraph

# A round is slow if it leaves more than this share of the overload.
SLOW = 0.75
SLOW_ROUNDS = 12
# A slow round with overload on one edge in WIDESPREAD is the sign of a mesh, and counts for more.
WIDESPREAD = 256
WIDESPREAD_PENALTY = 6
# One rank searches at most one edge in HOT_SHARE for a dense set.
HOT_SHARE = 32
# Heights rise this far per round, which keeps a block from running ahead of its neighbours.
CLIMB = 6
# The first stage takes on one edge in FIRST_STAGE, and each later one so many times more.
FIRST_STAGE = 1024
STAGE_GROWTH = 4
# A stage whose overload falls by this factor in one round has room to spare, and is cut short.
EASY = 16


@stored_as("orientation-loads")
class Loads(NamedTuple):
    """One block's directions: a flag per entry, and each own vertex's out-degree and height."""

    outward: np.ndarray
    loads: np.ndarray
    heights: np.ndarray
    handed: np.ndarray


def balance(
    graph: Graph, bound: Bound, outward: Shards, rounds: Rounds
) -> tuple[Shards, Bound, bool]:
    """Even out ``outward``. Returns it, the bound, and whether no out-degree is above that.

    The limit comes down to the bound in stages. Aiming straight at a bound that is far too low
    would move most edges in vain, while the highest loads are few and lead to the densest part.
    """
    adjacency = graph.adjacency
    state = adjacency.map(_start, outward).cache()
    overloads = _overloads(state, bound.limit)
    allowance = graph.edge_count // FIRST_STAGE + 1
    widespread, slow_rounds = graph.edge_count // WIDESPREAD, 0
    while overloads[bound.limit] and slow_rounds < SLOW_ROUNDS:
        limit = bound.limit + int(np.argmax(overloads[bound.limit :] <= allowance))
        allowance *= STAGE_GROWTH
        state, ceiling = state.map(_flatten), 0
        while (before := overloads[limit]) and slow_rounds < SLOW_ROUNDS:
            ceiling = min(ceiling + CLIMB, GRADES - 1)
            state = _round(graph, state, limit, ceiling)
            rounds.end(state)
            overloads = _overloads(state, limit)
            if overloads[limit] > SLOW * before:
                slow_rounds += WIDESPREAD_PENALTY if overloads[limit] > widespread else 1
                bound = _raise_bound(graph, state, bound)
                if bound.limit > limit:
                    overloads = _overloads(state, bound.limit)
                    break
            elif limit > bound.limit and overloads[limit] < before / EASY:
                break
    return state.map(attrgetter("outward")), bound, not overloads[bound.limit]


def _round(graph: Graph, state: Shards, limit: int, ceiling: int) -> Shards:
    adjacency = graph.adjacency
    heights = graph.fetch(graph.values(state.map(partial(_heights, limit))))
    pushed = adjacency.map(partial(_push, limit, ceiling), state, heights, name="push").cache()
    inbox = adjacency.exchange(partial(_hand_over, graph.bounds), pushed, name="turn edges")
    return adjacency.map(_take_over, pushed, inbox, name="take over").cache()


def _raise_bound(graph: Graph, state: Shards, bound: Bound) -> Bound:
    """Look for a denser set among the highest vertices, exactly if they are few."""
    tops = Tops(graph, graph.values(state.map(attrgetter("heights"))))
    bound = max(bound, tops.densest(), key=attrgetter("limit"))
    if (hot := tops.largest_within(graph.edge_count // HOT_SHARE)) is not None:
        _, bound = orient_subgraph(graph, hot, state.map(attrgetter("outward")), bound)
    return bound


def _overloads(state: Shards, highest: int) -> np.ndarray:
    """For each limit up to ``highest`` at least, the number of edges that exceed it."""
    counts = state.reduce(partial(_count_loads, highest), _add_counts, name="loads")
    above = counts.sum() - np.cumsum(counts)
    return np.cumsum(above[::-1])[::-1]


def _count_loads(highest: int, state: Loads) -> np.ndarray:
    return np.bincount(state.loads, minlength=highest + 1)


def _add_counts(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    length = max(len(a), len(b))
    return np.pad(a, (0, length - len(a))) + np.pad(b, (0, length - len(b)))


def _start(adjacency: Adjacency, outward: np.ndarray) -> Loads:
    from .flow_kernels import count_outward

    loads = np.empty(adjacency.size, np.int32)
    count_outward(adjacency.offsets, outward, loads)
    return Loads(outward, loads, np.zeros(len(loads), np.uint8), np.empty((0, 2), np.int32))


def _flatten(state: Loads) -> Loads:
    return state._replace(heights=np.zeros_like(state.heights))


def _heights(limit: int, state: Loads) -> np.ndarray:
    return np.maximum(state.heights, state.loads >= limit)


def _push(
    limit: int, ceiling: int, adjacency: Adjacency, state: Loads, fetched: np.ndarray
) -> Loads:
    from .flow_kernels import push_overload

    overload = int(np.maximum(state.loads - limit, 0).sum(dtype=np.int64))
    if overload == 0:
        return state._replace(handed=state.handed[:0])
    outward, loads, heights = state.outward.copy(), state.loads.copy(), fetched.astype(np.int32)
    handed = np.empty((overload, 2), np.int32)
    budget = 4 * len(outward)
    offsets, slots, own = adjacency.offsets, adjacency.slots, adjacency.own
    handed_count = push_overload(
        offsets, slots, own.start, limit, ceiling, budget, outward, loads, heights, handed
    )
    return Loads(outward, loads, heights[own].astype(np.uint8), handed[:handed_count].copy())


def _hand_over(bounds: np.ndarray, adjacency: Adjacency, state: Loads) -> dict[int, np.ndarray]:
    """Send each turned edge, as (new tail, new head), to the block of its new tail."""
    rows, slots = state.handed.T
    slots, rows = np.divmod(np.sort(slots.astype(np.int64) << 32 | rows), 1 << 32)
    edges = np.stack(
        [adjacency.numbers[slots], adjacency.first + rows], 1, dtype=adjacency.numbers.dtype
    )
    cuts = np.searchsorted(edges[:, 0], bounds)
    return {int(b): edges[cuts[b] : cuts[b + 1]] for b in np.flatnonzero(np.diff(cuts))}


def _take_over(adjacency: Adjacency, state: Loads, inbox: dict[int, np.ndarray]) -> Loads:
    from .flow_kernels import take_over

    if not inbox:
        return state
    edges = np.concatenate(list(inbox.values()))
    tails, heads = edges[:, 0], edges[:, 1]
    outward, loads = state.outward.copy(), state.loads.copy()
    rows, head_slots = (
        tails.astype(np.int64) - adjacency.first,
        np.searchsorted(adjacency.numbers, heads),
    )
    take_over(adjacency.offsets, adjacency.slots, rows, head_slots, outward, loads)
    return state._replace(outward=outward, loads=loads)
