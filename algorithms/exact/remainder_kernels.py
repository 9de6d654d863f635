"""What the distributed reductions share: short lists of neighbours, and the test for subsets."""

import numpy as np

from ...framework.jit import kernel


@kernel
def list_open_neighbours(
    offsets: np.ndarray,
    slots: np.ndarray,
    numbers: np.ndarray,
    is_open: np.ndarray,
    first: int,
    found: np.ndarray,
) -> None:
    for row in range(len(found)):
        count = -1
        if is_open[first + row]:
            count = 0
            for entry in range(offsets[row], offsets[row + 1]):
                if is_open[slots[entry]]:
                    count += 1
                    if count < found.shape[1]:
                        found[row, count] = numbers[slots[entry]]
        found[row, 0] = count


@kernel
def has_all(row: np.ndarray, numbers: np.ndarray, wanted: np.ndarray, own: int) -> bool:
    """Whether each of the ``wanted`` numbers is ``own``, or that of a slot in the row."""
    for number in wanted:
        low, count = 0, len(row)
        while count > 1 and number != own:
            half = count >> 1
            low += half if numbers[row[low + half]] <= number else 0
            count -= half
        if number != own and numbers[row[low]] != number:
            return False
    return True
