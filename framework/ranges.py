"""Cutting a sequence into consecutive runs."""

import numpy as np


def share(total: int, blocks: int, index: int) -> range:
    """The part of ``range(total)`` that falls to block ``index``. Sizes differ by at most one.

    >>> [share(10, 3, index) for index in range(3)]
    [range(0, 3), range(3, 6), range(6, 10)]
    """
    return range(total * index // blocks, total * (index + 1) // blocks)


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where each of some consecutive runs starts, and where the last one ends.

    >>> offsets_of(np.array([2, 0, 3])).tolist()
    [0, 2, 2, 5]
    """
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets
