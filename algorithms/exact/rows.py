"""A graph that one process holds whole, and its connected parts."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...framework import offsets_of, readonly
from ...tags import stored_as

SMALL = 32
"""Components of up to so many vertices are searched in bundles, as a part costs Python's time."""
_BUNDLE = 256


@stored_as("exact-rows")
class Rows(NamedTuple):
    """Sorted lists of neighbours. They are read-only, so that a kernel is compiled only once."""

    offsets: np.ndarray
    targets: np.ndarray

    @classmethod
    def of(cls, offsets: np.ndarray, targets: np.ndarray) -> Rows:
        return cls(
            readonly(np.ascontiguousarray(offsets, np.int64)),
            readonly(np.ascontiguousarray(targets, np.int32)),
        )

    @classmethod
    def from_arcs(cls, size: int, tails: np.ndarray, heads: np.ndarray) -> Rows:
        """An edge needs an arc in each direction."""
        keys = np.sort(tails.astype(np.int64) << 32 | heads)
        return cls.of(offsets_of(np.bincount(tails, minlength=size)), keys & 0xFFFFFFFF)

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def degrees(self) -> np.ndarray:
        return np.diff(self.offsets)

    def tails(self) -> np.ndarray:
        return np.repeat(np.arange(self.size, dtype=np.int32), self.degrees())

    def induced(self, vertices: np.ndarray) -> Rows:
        """The graph on these vertices, numbered in their order."""
        number = np.full(self.size, -1, np.int32)
        number[vertices] = np.arange(len(vertices))
        tails, heads = np.repeat(number, self.degrees()), number[self.targets]
        kept = (tails >= 0) & (heads >= 0)
        return Rows.from_arcs(len(vertices), tails[kept], heads[kept])

    def components(self) -> np.ndarray:
        """For each vertex the number of its component, from 0."""
        from .rows_kernels import label_components

        labels = np.full(self.size, -1, np.int64)
        label_components(*self, labels, np.empty(self.size, np.int64))
        return labels

    def pieces(self, labels: np.ndarray) -> Iterator[tuple[np.ndarray, Rows]]:
        """The vertices and the graph of each label from 0 on. No edge may join two labels."""
        order = np.flatnonzero(labels >= 0)
        order = order[np.argsort(labels[order], kind="stable")]
        offsets, targets = self.induced(order)
        for first, stop in pairwise(offsets_of(np.bincount(labels[order])).tolist()):
            if first < stop:
                begin, end = offsets[first], offsets[stop]
                piece = Rows.of(offsets[first : stop + 1] - begin, targets[begin:end] - first)
                yield order[first:stop], piece

    def parts(self) -> Iterator[tuple[np.ndarray, Rows, bool]]:
        """The vertices and the graph of each part, and whether it is a bundle of components."""
        labels = self.components()
        sizes = np.bincount(labels)
        small = sizes <= SMALL
        bundle = np.cumsum(sizes * small) // _BUNDLE
        part = np.where(small, bundle, bundle.max(initial=0) + np.cumsum(~small))
        for vertices, rows in self.pieces(part[labels]):
            yield vertices, rows, bool(small[labels[vertices[0]]])
