"""The exact finish on one rank: Nagamochi, Ono and Ibaraki's algorithm with a bounded queue."""

from __future__ import annotations

import numpy as np

from ...graph.relabel import relabel
from .rows import Rows, adjacency_order, find_contractions, merged

# On tori, hypercubes and the like a pass merges only a few vertices. Below this share, augmenting
# paths get a turn, of so many steps per entry.
POOR_PASS = 1 / 16
FLOW_STEPS = 200


def cut_below(rows: Rows, bound: int) -> tuple[int, np.ndarray | None]:
    """Return a whole graph's minimum cut and one side, or ``(bound, None)`` if none is below it."""
    size = len(rows.offsets) - 1
    merged_into = np.arange(size, dtype=np.int32)
    side = None
    poor_pass = False
    while size > 1:
        degrees = rows.degrees()
        if degrees.min() < bound:
            bound, side = int(degrees.min()), merged_into == degrees.argmin()
        if bound == 0:
            break
        if poor_pass:
            roots, bound, members = _augment(rows, bound)
        else:
            roots, bound, members = find_contractions(rows, size, size, bound)
        if len(members):
            side = np.isin(merged_into, members, kind="table")
        distinct, labels = relabel(roots)
        poor_pass = not poor_pass and size - len(distinct) < POOR_PASS * size
        size, merged_into = len(distinct), labels[merged_into]
        rows = merged(rows, labels, size, both_ways=True)
    return bound, side


def _augment(rows: Rows, bound: int) -> tuple[np.ndarray, int, np.ndarray]:
    """Like ``find_contractions``, by flows. The rows have been merged before, so have weights."""
    from .flow_kernels import grow_sink

    size = len(rows.offsets) - 1
    tails, heads = np.repeat(np.arange(size), np.diff(rows.offsets)), rows.slots.astype(np.int64)
    twins = np.empty(len(heads), np.int64)
    twins[np.argsort(tails * size + heads)] = np.argsort(heads * size + tails)
    order, side = adjacency_order(rows), np.empty(size, np.int32)
    budget = FLOW_STEPS * len(heads)
    bound, sink_size, side_size = grow_sink(
        rows.offsets, rows.slots, twins, rows.weights.copy(), order, bound, budget, side
    )
    roots = np.arange(size, dtype=np.int32)
    roots[order[:sink_size]] = order[0]
    return roots, bound, side[:side_size]
