"""Loops over sorted lists of neighbours, and the random numbers of the local searches."""

import numpy as np

from ...framework.jit import inline, kernel, wide
from ..generators.random_kernels import draw


@kernel
def label_components(
    offsets: np.ndarray, targets: np.ndarray, labels: np.ndarray, queue: np.ndarray
) -> None:
    count = 0
    for root in range(len(labels)):
        if labels[root] >= 0:
            continue
        labels[root], queue[0], waiting = count, root, 1
        while waiting:
            waiting -= 1
            v = queue[waiting]
            for entry in range(offsets[v], offsets[v + 1]):
                u = targets[entry]
                if labels[u] < 0:
                    labels[u], queue[waiting] = count, u
                    waiting += 1
        count += 1


@kernel
def entry_of(offsets: np.ndarray, targets: np.ndarray, v: int, u: int) -> int:
    """Where ``u`` is in the row of ``v``, or -1."""
    low, count = offsets[v], offsets[v + 1] - offsets[v]
    while count > 1:
        half = count >> 1
        low += half if targets[low + half] <= u else 0
        count -= half
    return low if count > 0 and targets[low] == u else -1


@inline
def chances(seed: int, step: int) -> tuple[int, int]:
    """Two random numbers below 2 ** 32. Scale one to a range by a product and a shift."""
    bits = draw(np.uint64(seed) * np.uint64(0xD1342543DE82EF95), step)
    return wide(bits >> np.uint64(32)), wide(bits & np.uint64(0xFFFFFFFF))
