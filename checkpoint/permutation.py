"""Seeded permutations that are computed, not stored."""

from xxhash import xxh3_64_intdigest

_ROUNDS = (b"a", b"b"), (b"c", b"d"), (b"e", b"f")  # with four, small sizes are visibly biased


def derive_key(*numbers: int) -> int:
    """A key for `permute` that depends on all the numbers."""
    return xxh3_64_intdigest(repr(numbers).encode())


def permute(index: int, size: int, key: int) -> int:
    """The image of `index` under the permutation of ``range(size)`` chosen by `key`.

    A Feistel network permutes the next power of two; it is applied again until the value falls
    below `size`, fewer than two times on average.

    >>> sorted(permute(index, 5, key=1) for index in range(5))
    [0, 1, 2, 3, 4]
    """
    bits = (size - 1).bit_length()
    shift = bits // 2
    low_mask, high_mask = (1 << shift) - 1, (1 << bits - shift) - 1
    high, low = index >> shift, index & low_mask
    while True:
        for first, second in _ROUNDS:
            high ^= xxh3_64_intdigest(first, key ^ low) & high_mask
            low ^= xxh3_64_intdigest(second, key ^ high) & low_mask
        if (index := high << shift | low) < size:
            return index
