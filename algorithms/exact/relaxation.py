"""Lower bounds from fractional packings of conflicts, which are duals of a linear program.

The program has variables ``x`` from 0 to 1, least ``costs @ x``, and rows ``signs @ x <= limit``.
Any weights of at least 0 on the rows give a true bound, so it need not be solved to the end.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...framework import offsets_of, readonly
from ...tags import stored_as


@stored_as("exact-packing")
class Packing(NamedTuple):
    """Rows with their weights, and the point ``x`` that shows which rows are missing."""

    starts: np.ndarray
    variables: np.ndarray
    signs: np.ndarray
    limits: np.ndarray
    weights: np.ndarray
    x: np.ndarray

    @classmethod
    def room(cls, rows: int, entries: int, x: np.ndarray) -> Packing:
        """Space for a kernel to write rows into. Without any, it is an empty packing."""
        arrays = np.empty(entries, np.int32), np.empty(entries, np.int8), np.empty(rows)
        return cls(np.zeros(rows + 1, np.int64), *arrays, np.zeros(rows), x)

    def extended(self, room: Packing, rows: int) -> Packing:
        """The rows that have weight, and the first ``rows`` of ``room``."""
        kept, entries = self.selected(self.weights > 0), room.starts[rows]
        return Packing(
            np.concatenate([kept.starts, kept.starts[-1] + room.starts[1 : rows + 1]]),
            np.concatenate([kept.variables, room.variables[:entries]]),
            np.concatenate([kept.signs, room.signs[:entries]]),
            np.concatenate([kept.limits, room.limits[:rows]]),
            np.concatenate([kept.weights, room.weights[:rows]]),
            self.x,
        )

    def selected(self, rows: np.ndarray, entries: np.ndarray | None = None) -> Packing:
        """Only the rows, and of them only the entries, that are flagged."""
        kept = np.repeat(rows, np.diff(self.starts))
        if entries is not None:
            kept &= entries
        starts = offsets_of(np.diff(offsets_of(kept)[self.starts])[rows])
        parts = self.variables[kept], self.signs[kept], self.limits[rows], self.weights[rows]
        return Packing(starts, *parts, self.x)

    def loads(self, signed: bool = True) -> np.ndarray:
        """What the rows put on each variable. With its cost that makes its reduced cost."""
        weights = np.repeat(self.weights, np.diff(self.starts))
        return np.bincount(self.variables, weights * self.signs if signed else weights, len(self.x))

    def improved(self, costs: np.ndarray, pace: float, sweeps: int) -> Packing:
        """Better weights. An infinite cost fixes its variable; ``pace`` is ``x`` per cost."""
        from .relaxation_kernels import ascend

        weights, x = self.weights * pace, self.x.copy()
        aims = x - pace * (costs + self.loads())
        starts, variables, signs, limits = map(readonly, self[:4])
        ascend(starts, variables, signs, limits, weights, aims, x, sweeps)
        return self._replace(weights=weights / pace, x=x)

    def bound(self, reduced: np.ndarray, constant: float) -> float:
        """From the reduced costs of the free variables, less what rounding may have added."""
        owed, gained = self.limits * self.weights, float(np.minimum(reduced, 0).sum())
        margin = 1e-9 + 1e-12 * (abs(constant) + float(abs(owed).sum()) - gained)
        return constant + gained - float(owed.sum()) - margin


def forced(reduced: np.ndarray, bound: float, best: float) -> np.ndarray:
    """The variables that cannot leave the value that their reduced cost favours, below ``best``."""
    return bound + abs(reduced) * (1 - 1e-12) > best - 1


def stalls(before: float, after: float, best: float, rate: float) -> bool:
    """Whether a step has closed too little of the gap, so that it is time to branch."""
    gap = 1 + abs(after) if math.isinf(best) else best - 1 - after
    return after - before < rate * max(gap, 0.05)
