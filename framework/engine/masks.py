"""Sets of blocks as the bits of an integer."""

from collections.abc import Iterable, Iterator


def mask_of(blocks: Iterable[int]) -> int:
    mask = 0
    for block in blocks:
        mask |= 1 << block
    return mask


def span(start: int, stop: int) -> int:
    """The mask of ``range(start, stop)``."""
    return (1 << stop) - (1 << start)


def blocks_in(mask: int) -> Iterator[int]:
    """Ascending.

    >>> list(blocks_in(span(1, 3) | mask_of([6])))
    [1, 2, 6]
    """
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def runs_in(mask: int) -> Iterator[range]:
    """The longest runs of consecutive blocks.

    >>> list(runs_in(0b1110011))
    [range(0, 2), range(4, 7)]
    """
    while mask:
        start = (mask & -mask).bit_length() - 1
        rest = mask + (1 << start)
        yield range(start, (rest & -rest).bit_length() - 1)
        mask &= rest
