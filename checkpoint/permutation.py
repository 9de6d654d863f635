"""Seeded permutations that are computed, not stored."""

_WORD = 2**64 - 1
_ROUNDS = 4


def mix(value: int) -> int:
    """Scramble a 64-bit word (the SplitMix64 step)."""
    value = (value + 0x9E3779B97F4A7C15) & _WORD
    value = ((value ^ value >> 30) * 0xBF58476D1CE4E5B9) & _WORD
    value = ((value ^ value >> 27) * 0x94D049BB133111EB) & _WORD
    return value ^ value >> 31


def permute(index: int, size: int, key: int) -> int:
    """The image of `index` under the permutation of ``range(size)`` chosen by `key`.

    A Feistel network permutes the next power of four; it is applied again until the value falls
    below `size`, fewer than four times on average.

    >>> sorted(permute(index, 5, key=1) for index in range(5))
    [0, 1, 2, 3, 4]
    """
    bits = ((size - 1).bit_length() + 1) // 2
    mask = (1 << bits) - 1
    while True:
        high, low = index >> bits, index & mask
        for step in range(_ROUNDS):
            high, low = low, high ^ (mix(key + low * _ROUNDS + step) & mask)
        index = high << bits | low
        if index < size:
            return index
