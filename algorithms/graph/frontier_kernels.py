"""The inner loop of a round in which unreached vertices look for an active neighbour."""

import numpy as np

from ...framework.jit import kernel


@kernel
def first_active(
    offsets: np.ndarray,
    slots: np.ndarray,
    is_open: np.ndarray,
    active: np.ndarray,
    rows: np.ndarray,
    entries: np.ndarray,
) -> int:
    """List the open rows that have an active slot, each with the first such entry."""
    # Listed first, so that the search has no branch on who is open, and its loads overlap.
    candidates = 0
    for each in range(len(rows)):
        rows[np.uint64(candidates)] = each
        candidates += is_open[each] & (offsets[each] < offsets[np.uint64(each + 1)])
    count = 0
    for place in range(candidates):
        row = np.uint32(rows[place])
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + np.uint32(1)])):
            if active[np.uint32(slots[entry])]:
                rows[np.uint64(count)], entries[np.uint64(count)] = row, entry
                count += 1
                break
    return count


@kernel
def mark_rows(offsets: np.ndarray, slots: np.ndarray, rows: np.ndarray, marked: np.ndarray) -> None:
    """Mark every slot that occurs in these rows."""
    for row in rows:
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            marked[np.uint32(slots[entry])] = True
