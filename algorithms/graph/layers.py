"""Vertex values of which a few change at a time, stored so that a change costs what it changes.

Stored data is immutable. So the values are one array per block, under *layers* of the rows that
have changed since. Layers of a similar size are merged, and once they are a good part of the array
they are written into a copy of it. A value is thereby copied O(log n) times.
"""

from collections.abc import Sequence

import numpy as np

from ...framework import Shards
from .offers import Sparse, locate

_GROWTH = 4
_DENSE_RATIO = 8


class Layers:
    """The array and its layers, oldest first, for ``size`` vertices."""

    def __init__(self, base: Shards, size: int) -> None:
        self.parts, self._sizes = [base], [size]

    def add(self, layer: Shards, size: int) -> None:
        """Put on top a `Sparse` for each block, with ``size`` rows in all."""
        if (size + sum(self._sizes[1:])) * _DENSE_RATIO >= self._sizes[0]:
            self.parts, self._sizes = [self.flat(layer).cache()], self._sizes[:1]
            return
        while len(self.parts) > 1 and self._sizes[-1] < _GROWTH * size:
            layer = self.parts.pop().map(overlaid, layer, name="merge changes")
            size += self._sizes.pop()
        self.parts.append(layer.cache())
        self._sizes.append(size)

    def flat(self, top: Shards) -> Shards:
        """One array per block, with one more layer on top."""
        return self.parts[0].map(flattened, *self.parts[1:], top, name="apply changes")


def flattened(base: np.ndarray, *layers: Sparse) -> np.ndarray:
    """All of a block's values, in a new array."""
    values = base.copy()
    for rows, changed in layers:
        values[rows] = changed
    return values


def values_at(rows: np.ndarray, base: np.ndarray, layers: Sequence[Sparse]) -> np.ndarray:
    """The values of some rows."""
    if len(rows) * _DENSE_RATIO > len(base):
        return (flattened(base, *layers) if any(len(some) for some, _ in layers) else base)[rows]
    values = base[rows]
    for changed_rows, changed in layers:
        if len(changed_rows):
            found, places = locate(changed_rows, rows)
            values[found] = changed[places[found]]
    return values


def overlaid(old: tuple[np.ndarray, ...], new: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """The union of two tuples of ascending rows and columns. A row in both gets the new values."""
    if not len(old[0]) or not len(new[0]):
        return new if len(new[0]) else old
    # A stable sort merges two runs in one pass.
    rows = np.concatenate((old[0], new[0]))
    order = rows.argsort(kind="stable")
    rows = rows[order]
    last = np.append(rows[1:] != rows[:-1], True)
    order = order[last]
    return rows[last], *(np.concatenate(pair)[order] for pair in zip(old[1:], new[1:], strict=True))
