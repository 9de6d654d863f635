"""The exact finish on one rank: peeling, then push-relabel with a rising limit."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ....framework import Shards
from ....tags import stored_as
from ...graph import Adjacency, Graph
from ...graph.relabel import readonly
from ...graph.remainder import Remainder, RemainderRows, induced_rows, kept_entries, solve_remainder
from .density import Bound, forced_out_degree
from .peeling import STAYS, Peeled


@stored_as("orientation-solution")
class Solution(NamedTuple):
    """The optimum, and for each block the bit-packed directions and the certificate's members.

    ``dense`` is None if the limit that was given could be met.
    """

    limit: int
    outward: list[np.ndarray]
    dense: list[np.ndarray] | None


def orient_subgraph(
    graph: Graph, members: Shards, outward: Shards, bound: Bound
) -> tuple[Shards, Bound]:
    """Direct the edges among ``members``, a mask of slots, within the bound, or raise the bound."""
    adjacency, solve = graph.adjacency, partial(_solve, bound.limit)
    solution = solve_remainder(adjacency, _piece, solve, members, outward, name="orient locally")
    if (limit := solution.value().limit) > bound.limit:
        bound = Bound(limit, graph.values(adjacency.map(_dense, members, solution)))
    return adjacency.map(_redirect, members, outward, solution), bound


def _piece(adjacency: Adjacency, members: np.ndarray, outward: np.ndarray) -> RemainderRows:
    return induced_rows(adjacency, members, outward.take)


def _dense(adjacency: Adjacency, members: np.ndarray, solution: Solution) -> np.ndarray:
    assert solution.dense is not None
    dense = np.zeros(adjacency.size, np.bool_)
    dense[members[adjacency.own]] = solution.dense[adjacency.block]
    return dense


def _redirect(
    adjacency: Adjacency, members: np.ndarray, outward: np.ndarray, solution: Solution
) -> np.ndarray:
    _, entries = kept_entries(adjacency, members, members)
    outward = outward.copy()
    outward[entries] = np.unpackbits(solution.outward[adjacency.block], count=len(entries))
    return outward


def _solve(limit: int, remainder: Remainder) -> Solution:
    """Improve the directions in ``remainder.extra`` to the least maximum of at least ``limit``."""
    from .flow_kernels import count_outward, measure_heights, push_overload
    from .peel_kernels import follow_peeling, peel

    offsets, targets, outward, block_starts = remainder
    size = len(offsets) - 1
    peeled = Peeled.nobody(size)
    peel(offsets, targets, 0, limit, 0, np.diff(offsets).astype(np.int32), *peeled)
    if (peeled.rounds != STAYS).any():
        rounds, turns = map(readonly, peeled)
        follow_peeling(offsets, targets, 0, rounds, turns, True, outward)

    loads, heights = np.empty(size, np.int32), np.empty(size, np.int32)
    count_outward(offsets, readonly(outward), loads)
    nothing_handed = np.empty((0, 2), np.int32)
    dense = None
    while loads.max(initial=0) > limit:
        if measure_heights(offsets, targets, outward, loads, limit, heights):
            budget = len(targets)
            push_overload(
                offsets, targets, 0, limit, size, budget, outward, loads, heights, nothing_handed
            )
        else:
            # No edge leaves these vertices, none has room, and one is overloaded.
            dense = heights == size
            limit = forced_out_degree(loads[dense].sum(dtype=np.int64), dense.sum())

    cuts = block_starts[1:-1]
    return Solution(
        limit,
        [np.packbits(part) for part in np.split(outward, offsets[cuts])],
        None if dense is None else np.split(dense, cuts),
    )
