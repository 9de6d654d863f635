"""Binary search among names in the order of their bytes."""

import numpy as np

from ....framework.jit import kernel


@kernel
def find_names(
    known: np.ndarray, bounds: np.ndarray, asked: np.ndarray, cuts: np.ndarray, places: np.ndarray
) -> None:
    """Set the place of each asked name that is known."""
    for query in range(len(places)):
        start, length = cuts[query], cuts[query + 1] - cuts[query]
        low, high = 0, len(bounds) - 1
        while low < high:
            middle = (low + high) >> 1
            other = bounds[middle + 1] - bounds[middle]
            difference = length - other
            for place in range(min(length, other)):
                if asked[start + place] != known[bounds[middle] + place]:
                    difference = 1 if asked[start + place] > known[bounds[middle] + place] else -1
                    break
            if difference == 0:
                places[query] = middle
                break
            if difference < 0:
                high = middle
            else:
                low = middle + 1
