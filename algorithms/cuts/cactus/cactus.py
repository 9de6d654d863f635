"""A cactus whose nodes are numbered so that every cut is a range of them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....framework import offsets_of
from ....tags import stored_as


@stored_as("cactus")
class Cactus(NamedTuple):
    """A graph of ``size`` nodes in which no edge lies on two cycles. Node 0 is its root.

    Attributes:
        subtrees: Rows ``(start, stop)``: the nodes from each but the root or an empty one between
            two cycles, to the last that hangs from it. Each is one side of a cut.
        bridges: Rows of two nodes: the edges on no cycle.
        cycles: Cycle ``c`` passes through ``entries[c]``, its node nearest to the root, and then
            through the ranges ``members[cycles[c]:cycles[c + 1]]``. Two or more consecutive ones
            are a further cut.
    """

    size: int
    subtrees: np.ndarray
    bridges: np.ndarray
    cycles: np.ndarray
    members: np.ndarray
    entries: np.ndarray

    def cut_count(self) -> int:
        lengths = np.diff(self.cycles)
        return len(self.subtrees) + int((lengths * (lengths - 1) // 2).sum())

    def cuts(self) -> Iterator[tuple[int, int]]:
        """Each cut once, as a range."""
        yield from map(tuple, self.subtrees.tolist())
        for first, last in pairwise(self.cycles.tolist()):
            ranges = self.members[first:last].tolist()
            for at, (start, _) in enumerate(ranges):
                yield from ((start, stop) for _, stop in ranges[at + 1 :])

    def cycle_edges(self) -> np.ndarray:
        """Rows of two nodes, cycle by cycle and in order around each."""
        nodes = self.members[:, 0]
        tails = np.insert(nodes, self.cycles[:-1], self.entries)
        return np.column_stack([tails, np.insert(nodes, self.cycles[1:], self.entries)])

    def most_balanced(self, weights: np.ndarray) -> tuple[int, int]:
        """The cut whose lighter side weighs most, given the weight of each node."""
        before, lengths = offsets_of(weights), np.diff(self.cycles)
        total, (starts, stops) = before[-1], self.members.T
        # From each member, the best run ends just before half the weight, or just after it.
        shift = np.repeat(np.arange(len(lengths)) * 2 * total, lengths)
        half = np.searchsorted(before[stops] + shift, before[starts] + shift + (total + 1) // 2)
        limits = np.arange(len(starts)), np.repeat(self.cycles[1:] - 1, lengths)
        runs = (np.column_stack([starts, stops[np.clip(at, *limits)]]) for at in (half - 1, half))
        ranges = np.concatenate([self.subtrees, *runs])
        inside = before[ranges[:, 1]] - before[ranges[:, 0]]
        start, stop = ranges[np.minimum(inside, total - inside).argmax()].tolist()
        return start, stop
