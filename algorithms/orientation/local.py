"""The exact finish on one rank: peeling, then push-relabel with a rising limit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..graph.relabel import readonly
from .density import forced_out_degree
from .peeling import STAYS


class Solution(NamedTuple):
    """The optimum, and for each block the bit-packed directions and the certificate's members.

    ``dense`` is None if the limit that was given could be met.
    """

    limit: int
    outward: list[np.ndarray]
    dense: list[np.ndarray] | None


def orient_remainder(limit: int, remainder: Remainder) -> Solution:
    """Improve the directions in ``remainder.extra`` to the least maximum of at least ``limit``."""
    from .flow_kernels import count_outward, measure_heights, push_overload
    from .peel_kernels import follow_turns, peel

    offsets, targets, outward, block_starts = remainder
    size = len(offsets) - 1
    turns = np.full(size, STAYS)
    peel(offsets, targets, 0, limit, 0, np.diff(offsets).astype(np.int32), turns)
    if (turns != STAYS).any():
        follow_turns(offsets, targets, 0, readonly(turns), outward)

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
