"""Walking along compressed rows, for the kernels of cuts, cores and orientations.

Numba checks every signed index for being negative, which makes a scan several times slower.
"""

import numpy as np

from ...framework.jit import inline, kernel


@inline
def row_entries(offsets: np.ndarray, row: int) -> range:
    """The entries of a row, as unsigned indices."""
    return range(np.uint64(offsets[row]), np.uint64(offsets[row + 1]))


@inline
def at_slot(values: np.ndarray, slots: np.ndarray, entry: int | np.uint64) -> int:
    """The value of the slot that an entry names."""
    return values[np.uint32(slots[entry])]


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
        for entry in row_entries(offsets, rows[at]):
            entries[count] = entry
            count += at_slot(keep, slots, entry)
        lengths[at] = count - start
    return count
