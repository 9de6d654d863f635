"""From the ids in queries to vertex numbers, on a host that has all the graph's ids."""

from typing import Any

import numpy as np

from ....framework import Text, readonly


def numbers_among(ids: np.ndarray | Text, asked: np.ndarray | Text) -> np.ndarray:
    """The place of each asked id among the ascending ``ids`` as ``int32``, or -1."""
    places = np.full(len(asked), -1, np.int32)
    if not len(ids) or isinstance(ids, Text) != isinstance(asked, Text):
        return places
    if isinstance(ids, Text) and isinstance(asked, Text):
        from .name_kernels import find_names

        known, bounds = readonly(ids.data), readonly(ids.offsets)
        find_names(known, bounds, readonly(asked.data), readonly(asked.offsets), places)
        return places
    # NumPy compares its integers exactly with Python's, whatever their signs and widths.
    low, high, given = int(ids[0]), int(ids[-1]), np.asarray(asked)
    inside = (given >= low) & (given <= high)
    chosen: Any = ... if inside.all() else inside
    wanted = given[chosen].astype(np.asarray(ids).dtype)
    if high - low + 1 == len(ids):
        places[chosen] = wanted - low
    else:
        # Searching in ascending order keeps the ids that it looks at in the cache.
        order = wanted.argsort()
        found = np.empty(len(wanted), np.int32)
        found[order] = np.searchsorted(ids, wanted[order])
        places[chosen] = np.where(ids[found] == wanted, found, -1)
    return places
