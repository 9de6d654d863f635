"""Reduces a graph to a kernel whose largest independent set gives one of the graph."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....framework import offsets_of, readonly
from ....tags import stored_as
from ..rows import Rows

PENDANT, FOLD, UNCONFINED, TWIN, FUNNEL, DESK, CROWN = (1 << bit for bit in range(7))
ALL_RULES = 2 * CROWN - 1
_WORK_PER_ENTRY = 100
_LEAST_WORK = 1 << 28


@stored_as("cover-kernel")
class Kernel(NamedTuple):
    """A largest set of ``rows`` is ``gain`` short of one of the graph.

    Each of the ``stages`` has a log, and which of its graph's vertices it kept. ``halved`` says
    that the linear program allows no more than half the vertices of each component.
    """

    rows: Rows
    gain: int
    stages: list[tuple[np.ndarray, np.ndarray]]
    halved: bool

    def lift(self, chosen: np.ndarray) -> np.ndarray:
        """The set in the graph, from one in the kernel."""
        from .reduction_kernels import replay_log

        for log, kept in reversed(self.stages):
            reduced, chosen = chosen, np.zeros(len(kept), bool)
            chosen[kept] = reduced
            replay_log(readonly(log), chosen)
        return chosen


def reduce(rows: Rows, rules: int = ALL_RULES) -> Kernel:
    """Apply the rules until none applies, or the work is out of proportion to the graph."""
    gain, stages, halved = 0, [], False
    budget = _LEAST_WORK + _WORK_PER_ENTRY * len(rows.targets)
    while rows.size and budget > 0:
        size = rows.size
        for stage in (_local_rules, _crown) if rules & CROWN else (_local_rules,):
            rows, log, kept, gained, work = stage(rows, rules, budget)
            stages.append((log, kept))
            gain, halved = gain + gained, stage is _crown and work >= 0
            budget -= budget if work < 0 else work + 10 * len(rows.targets)
        if rows.size == size:
            break
    return Kernel(rows, gain, stages, halved)


_Stage = tuple[Rows, np.ndarray, np.ndarray, int, int]


def _local_rules(rows: Rows, rules: int, budget: int) -> _Stage:
    from .reduction_kernels import TABLE_ROWS, reduce_graph

    size, entries = rows.size, len(rows.targets)
    table = np.zeros((TABLE_ROWS, size + 4), np.int64)
    pool, edges = np.empty(3 * entries + 256, np.int32), np.zeros(entries + 64, np.int64)
    log = np.empty(4 * size + 8, np.int32)
    logged, gain, work = reduce_graph(
        *rows, rules, budget, table, pool, edges, log, np.zeros(8, np.int64)
    )
    starts, lengths, _, degrees = table[:4, :size]
    kept = degrees >= 0
    if kept.all():
        return rows, log[:0].copy(), kept, 0, work
    starts, lengths = starts[kept], lengths[kept]
    offsets = offsets_of(lengths)
    heads = pool[np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])]
    tails, present = np.repeat(np.arange(len(starts), dtype=np.int32), lengths), kept[heads]
    rest = Rows.from_arcs(len(starts), tails[present], (np.cumsum(kept) - 1)[heads[present]])
    return rest, log[:logged].copy(), kept, gain, work


def _crown(rows: Rows, rules: int, budget: int) -> _Stage:
    """Nemhauser and Trotter: where the linear program is whole, some largest set agrees."""
    from .reduction_kernels import find_crown

    table = np.full((5, rows.size), -1, np.int64)
    work = find_crown(*rows, max(budget, 0) + 20 * len(rows.targets), table)
    verdict = table[-1] if work >= 0 else np.zeros(rows.size, np.int64)
    taken, kept = np.flatnonzero(verdict > 0), verdict == 0
    log = np.column_stack([taken, taken, np.ones_like(taken), np.zeros_like(taken)])
    rest = rows if kept.all() else rows.induced(np.flatnonzero(kept))
    return rest, log.astype(np.int32).ravel(), kept, len(taken), work
