"""Merging the weights of edges that have the same ends."""

import numpy as np

from ...framework import InputError


def merge_weights(
    combine: np.ufunc, weights: np.ndarray, starts: np.ndarray, in_turn: bool = False
) -> np.ndarray:
    """One weight for each run that begins where ``starts`` is true.

    With ``in_turn``, floats are added from left to right, so that a run may come in pieces.
    """
    places = np.flatnonzero(starts)
    if in_turn and combine is np.add and weights.dtype.kind == "f":
        return np.bincount(np.cumsum(starts) - 1, weights)
    merged = combine.reduceat(weights, places)
    if combine is np.add and weights.dtype.kind == "i":
        rough = np.add.reduceat(weights, places, dtype=np.float64)
        if (abs(rough - merged) > 2.0**63).any():
            raise InputError("The weights of parallel edges add up past 64 bits. Scale them down.")
    return merged
