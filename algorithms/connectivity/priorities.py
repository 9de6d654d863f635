"""Random orders of the vertices that every block knows without asking."""

import numpy as np


class Priorities:
    """A pseudo-random permutation of vertex numbers, another one in each round, and its inverse."""

    def __init__(self, count: int, round_: int) -> None:
        bits = max(count.bit_length(), 2)
        self._mask, self._shift = (1 << bits) - 1, (bits + 1) // 2
        self.none = 1 << bits
        draws = np.random.default_rng(round_).integers(1 << bits, size=4).tolist()
        self._offset, self._factors = draws[0], [draw | 1 for draw in draws[1:]]

    def of(self, numbers: np.ndarray) -> np.ndarray:
        mixed = numbers.astype(np.int64) ^ self._offset
        for factor in self._factors:
            mixed = mixed * factor & self._mask
            mixed ^= mixed >> self._shift
        return mixed

    def name_or(self, priorities: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The vertex with each priority, or the given number where there is no priority."""
        named = np.flatnonzero(priorities != self.none)
        mixed, names = priorities[named], numbers.copy()
        for factor in reversed(self._factors):
            mixed ^= mixed >> self._shift
            mixed = mixed * pow(factor, -1, self.none) & self._mask
        names[named] = mixed ^ self._offset
        return names
