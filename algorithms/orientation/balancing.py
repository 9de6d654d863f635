"""Distributed push-relabel: overloaded vertices hand edges to neighbours of lower height.

Only an edge's tail may turn it round, so two blocks never disagree. If the bound is too low, the
overload drives the heights of a denser set upwards, and that set becomes the new bound.
"""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...framework import Shards
from ..graph import Adjacency, Graph
from ..graph.relabel import readonly
from ..graph.rounds import Rounds
from .density import GRADES, Bound, densest_top

# A round is slow if it leaves more than this share of the overload.
SLOW = 0.8
SLOW_ROUNDS = 6
# Heights rise this far per round, which keeps a block from running ahead of its neighbours.
CLIMB = 3


class Loads(NamedTuple):
    """One block's directions: a flag per entry, and each own vertex's out-degree and height."""

    outward: np.ndarray
    loads: np.ndarray
    heights: np.ndarray
    handed: np.ndarray


def balance(
    graph: Graph, bound: Bound, outward: Shards, rounds: Rounds
) -> tuple[Shards, Bound, bool]:
    """Even out ``outward``. Returns it, the bound, and whether no out-degree is above that."""
    adjacency = graph.adjacency
    state = adjacency.map(partial(_start, bound.limit), outward).cache()
    overload = state.reduce(partial(_overload, bound.limit), np.add, name="overload")
    slow_rounds = ceiling = 0
    while overload and slow_rounds < SLOW_ROUNDS:
        ceiling = min(ceiling + CLIMB, GRADES - 1)
        heights = graph.fetch(graph.values(state.map(attrgetter("heights"))))
        pushed = adjacency.map(partial(_push, bound.limit, ceiling), state, heights).cache()
        inbox = adjacency.exchange(partial(_hand_over, graph.bounds), pushed, name="turn edges")
        state = adjacency.map(_take_over, pushed, inbox).cache()
        rounds.end(state)
        before = overload
        overload = state.reduce(partial(_overload, bound.limit), np.add, name="overload")
        if overload <= SLOW * before:
            continue
        slow_rounds += 1
        denser = densest_top(graph, graph.values(state.map(attrgetter("heights"))))
        if denser.limit > bound.limit:
            bound, ceiling = denser, 0
            state = state.map(partial(_level, bound.limit)).cache()
            overload = state.reduce(partial(_overload, bound.limit), np.add, name="overload")
    return state.map(attrgetter("outward")), bound, overload == 0


def _start(limit: int, adjacency: Adjacency, outward: np.ndarray) -> Loads:
    from .flow_kernels import count_outward

    loads = np.empty(adjacency.size, np.int32)
    count_outward(adjacency.offsets, readonly(outward), loads)
    return Loads(outward, loads, (loads >= limit).astype(np.uint8), np.empty((0, 2), np.int32))


def _level(limit: int, state: Loads) -> Loads:
    return state._replace(heights=(state.loads >= limit).astype(np.uint8))


def _overload(limit: int, state: Loads) -> int:
    return int(np.maximum(state.loads - limit, 0).sum(dtype=np.int64))


def _push(
    limit: int, ceiling: int, adjacency: Adjacency, state: Loads, fetched: np.ndarray
) -> Loads:
    from .flow_kernels import push_overload

    overload = _overload(limit, state)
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
    edges = np.stack([adjacency.numbers[slots], adjacency.first + rows], axis=1)
    cuts = np.searchsorted(edges[:, 0], bounds)
    return {int(b): edges[cuts[b] : cuts[b + 1]] for b in np.flatnonzero(np.diff(cuts))}


def _take_over(adjacency: Adjacency, state: Loads, inbox: dict[int, np.ndarray]) -> Loads:
    from .flow_kernels import take_over

    if not inbox:
        return state
    tails, heads = np.concatenate(list(inbox.values())).T
    outward, loads = state.outward.copy(), state.loads.copy()
    rows, head_slots = tails - adjacency.first, np.searchsorted(adjacency.numbers, heads)
    take_over(adjacency.offsets, adjacency.slots, rows, head_slots, outward, loads)
    return state._replace(outward=outward, loads=loads)
