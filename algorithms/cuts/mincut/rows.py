"""What can be learnt from the rows of one block, or of a whole small graph, without messages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....tags import stored_as
from ...graph.relabel import readonly

UNIT_WEIGHTS = readonly(np.empty(0, np.int64))
IMMOVABLE = 1 << 62
"""A degree for `find_contractions` with which a vertex passes neither test 2 nor test 3."""


@stored_as("mincut-rows")
class Rows(NamedTuple):
    """Read-only rows with integer weights, in the order in which the kernels take them.

    Row ``v`` belongs to slot ``own + v``. ``weights`` is empty if all are one.
    """

    offsets: np.ndarray
    slots: np.ndarray
    weights: np.ndarray
    own: int

    def degrees(self) -> np.ndarray:
        if len(self.weights) == 0:
            return np.diff(self.offsets)
        return row_sums(self.offsets, self.weights)


@stored_as("mincut-findings")
class Findings(NamedTuple):
    """Groups of slots that can be contracted without losing every cut below ``bound``.

    ``roots`` gives each slot the lowest of its group. ``side`` lists the rows on one side of a cut
    of value ``bound``, or is empty if the bound that was given stands.
    """

    roots: np.ndarray
    bound: int
    side: np.ndarray


def row_sums(offsets: np.ndarray, values: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(offsets) - 1, values.dtype)
    filled = np.flatnonzero(np.diff(offsets))
    sums[filled] = np.add.reduceat(values, offsets[filled])
    return sums


def find_contractions(
    rows: Rows,
    slot_count: int,
    vertex_count: int,
    bound: int,
    *,
    scan: bool = True,
    degrees: np.ndarray | None = None,
) -> Findings:
    """Run CAPFOREST (if ``scan``) and the Padberg-Rinaldi tests. No degree may be below ``bound``.

    CAPFOREST and tests 1 and 4 keep every cut below the bound. Tests 2 and 3 may replace such a cut
    by one that is no larger, which the others therefore keep too: all can be applied together.

    ``degrees`` may overstate the true ones. That makes tests 2 and 3 stricter, and raises the cuts
    that the scan reports. It reports none if ``vertex_count`` is 0.
    """
    from .certificate_kernels import capforest, edge_tests, flatten, triangle_tests

    degrees = rows.degrees() if degrees is None else degrees
    parent = np.arange(slot_count, dtype=np.int32)
    order = np.empty(len(degrees), np.int32)
    start = stop = 0
    if scan:
        bound, start, stop = capforest(*rows, degrees, bound, vertex_count, parent, order)
    pinned = np.zeros(len(degrees), np.bool_)
    triangle_tests(*rows, degrees, bound, parent, pinned)
    edge_tests(*rows, degrees, bound, parent, pinned)
    flatten(parent)
    return Findings(parent, bound, order[start:stop].copy())


def adjacency_order(rows: Rows) -> np.ndarray:
    """List a whole graph's vertices so that each is the most tightly bound to those before it."""
    from .certificate_kernels import capforest

    degrees = rows.degrees()
    parent, order = np.arange(len(degrees), dtype=np.int32), np.empty(len(degrees), np.int32)
    # With a vertex count of 0 no set passes for a cut, so the keys are never capped.
    capforest(*rows, degrees, np.iinfo(np.int64).max, 0, parent, order)
    return order


def merged(rows: Rows, labels: np.ndarray, label_count: int, *, both_ways: bool) -> Rows:
    """Contract the slots of each label. Unless ``both_ways``, list edges at the lower end only."""
    from .cluster_kernels import merge_rows

    offsets = np.empty(label_count + 1, np.int64)
    targets, weights = np.empty(len(rows.slots), np.int32), np.empty(len(rows.slots), np.int64)
    merge_rows(*rows, labels, both_ways, offsets, targets, weights)
    used = offsets[-1]
    return Rows(readonly(offsets), readonly(targets[:used]), readonly(weights[:used]), 0)
