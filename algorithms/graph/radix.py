"""Sorting pairs of vertex numbers, each packed into one word as ``high << 32 | low``.

Their few bits take a radix sort two to four passes. That matches NumPy's vectorised sort at its
best, and is several times as fast on AMD's Zen 4, where the AVX-512 instruction that NumPy
partitions with is slow.
"""

import numpy as np

# The digit's 2,048 output streams still fit in the second-level cache.
_DIGIT_BITS = 11
FEW_PAIRS = 1 << 12


def sort_pairs(packed: np.ndarray, low_ascends: bool = False) -> np.ndarray:
    """The ``int64`` words in ascending order. ``packed`` is overwritten, and may be the result.

    ``low_ascends`` promises that words with the same high half are in order already.

    >>> sort_pairs(np.array([2 << 32 | 1, 1 << 32 | 7, 2 << 32])).tolist()
    [4294967303, 8589934592, 8589934593]
    """
    if len(packed) < FEW_PAIRS:
        packed.sort()
        return packed
    from .kernels import sort_by_digit, varying_bits

    varying, spare = varying_bits(packed), np.empty_like(packed)
    for half in (32,) if low_ascends else (0, 32):
        shift, bits = half, (varying >> half & 0xFFFFFFFF).bit_length()
        for passes_left in range(-(-bits // _DIGIT_BITS), 0, -1):
            width = bits // passes_left
            sort_by_digit(packed, shift, np.zeros(1 << width, np.uint64), spare)
            packed, spare, shift, bits = spare, packed, shift + width, bits - width
    return packed
