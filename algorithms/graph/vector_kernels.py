"""The inner loop of sums over in-edges, for vertex values that are vectors."""

import numpy as np

from ...framework.jit import kernel


@kernel
def add_vectors_along(
    entries: np.ndarray, weights: np.ndarray, first: int, values: np.ndarray, sums: np.ndarray
) -> None:
    """Add the rows of ``values`` along ``(first + row) << 32 | head``, weighted if possible."""
    for i in range(len(entries)):
        tail, head = np.uint64((entries[i] >> 32) - first), np.uint32(entries[i])
        if len(weights):
            for column in range(values.shape[1]):
                sums[head, column] += weights[i] * values[tail, column]
        else:
            for column in range(values.shape[1]):
                sums[head, column] += values[tail, column]
