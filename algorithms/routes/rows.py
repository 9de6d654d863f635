"""Compressed sparse rows from arcs in any order, on one rank."""

import numpy as np

from ...framework import offsets_of, readonly
from ..graph.radix import sort_pairs
from ..graph.relabel import pack, run_starts

Rows = tuple[np.ndarray, np.ndarray]
"""The ``int64`` offsets and the ``int32`` entries, read-only."""


def distinct_pairs(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """The different pairs of ``int32`` numbers, packed into words and ascending."""
    packed = sort_pairs(pack(high, low))
    return packed[run_starts(packed)]


def rows_of(size: int, rows: np.ndarray, entries: np.ndarray) -> Rows:
    """The distinct entries of each row, ascending."""
    packed = distinct_pairs(rows, entries)
    offsets = offsets_of(np.bincount(packed >> 32, minlength=size))
    return readonly(offsets), readonly(packed.astype(np.int32))


def row_numbers(offsets: np.ndarray) -> np.ndarray:
    """The row of each entry."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))
