"""The inner loop that cuts an induced subgraph out of a block."""

import numpy as np

from ..framework.jit import kernel


@kernel
def select_entries(
    offsets: np.ndarray,
    slots: np.ndarray,
    rows: np.ndarray,
    keep: np.ndarray,
    lengths: np.ndarray,
    entries: np.ndarray,
) -> int:
    """List the entries of ``rows`` whose slot is kept. Returns their number."""
    count = 0
    for at in range(len(rows)):
        start = count
        for entry in range(offsets[rows[at]], offsets[rows[at] + 1]):
            entries[count] = entry
            count += keep[slots[entry]]
        lengths[at] = count - start
    return count
