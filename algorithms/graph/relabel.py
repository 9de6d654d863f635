"""Dense numbering of arbitrary integers, in memory that follows their count and not their size."""

import numpy as np

from ...framework import offsets_of as offsets_of
from ...framework import readonly as readonly
from .radix import sort_pairs

# A table indexed by value beats sorting or hashing while it is not much longer than the data.
_TABLE_FACTOR = 8


def run_starts(ascending: np.ndarray) -> np.ndarray:
    """A mask of the items that differ from their predecessor."""
    starts = np.ones(len(ascending), bool)
    np.not_equal(ascending[1:], ascending[:-1], out=starts[1:])
    return starts


def runs_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value and the length of each run. Labels have few, where one component is a giant."""
    starts = np.flatnonzero(run_starts(values))
    return values[starts], np.diff(starts, append=len(values))


def pack(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """``high << 32 | low`` for ``int32`` arrays without negative values: a key to sort pairs by."""
    from . import kernels

    packed = np.empty(len(high), np.int64)
    kernels.pack(readonly(high), readonly(low), packed)
    return packed


def stable_order(values: np.ndarray) -> np.ndarray:
    """A stable ``argsort`` of what `pack` takes, several times as fast as NumPy's."""
    packed = pack(values, np.arange(len(values), dtype=np.int32))
    return sort_pairs(packed, low_ascends=True) & 0xFFFFFFFF


def distinct(*parts: np.ndarray) -> np.ndarray:
    """The different values in some ``int32`` or ``int64`` arrays, ascending."""
    from .kernels import mark

    dtype = np.result_type(*parts)
    filled = [part for part in parts if len(part)]
    if not filled:
        return np.empty(0, dtype)
    low, high = min(int(part.min()) for part in filled), max(int(part.max()) for part in filled)
    if high - low >= _TABLE_FACTOR * sum(map(len, filled)):
        values = np.concatenate(filled, dtype=dtype)
        values.sort()
        return values[run_starts(values)]
    present = np.zeros(high - low + 1, bool)
    for part in filled:
        mark(readonly(part), low, present)
    values = np.flatnonzero(present)
    values += low
    return values.astype(dtype, copy=False)


def translate(keys: np.ndarray, *queries: np.ndarray) -> np.ndarray:
    """For the queries end to end, each one's ``int32`` position among the keys, or -1.

    ``keys`` are distinct and ascending.
    """
    from .kernels import fill_hash_table, read_hash_table, read_table

    total = sum(map(len, queries))
    if not len(keys) or not total:
        return np.full(total, -1, np.int32)
    found = np.empty(total, np.int32)
    outputs = np.split(found, np.cumsum([len(part) for part in queries[:-1]], dtype=np.int64))
    low, high = int(keys[0]), int(keys[-1])
    if high - low < _TABLE_FACTOR * max(total, 4 * len(keys)):
        table = _rank_table(keys, low, high)
        for part, output in zip(queries, outputs, strict=True):
            read_table(table, low, readonly(part), output)
    else:
        bits = (2 * len(keys)).bit_length()
        cells = np.full((1 << bits, 2), -1, np.int64)
        fill_hash_table(cells, bits, keys.astype(np.int64))
        for part, output in zip(queries, outputs, strict=True):
            read_hash_table(cells, bits, readonly(part.astype(np.int64, copy=False)), output)
    return found


def _rank_table(keys: np.ndarray, low: int, high: int) -> np.ndarray:
    """What `read_table` takes. With two bits for each possible key, it tends to stay in cache."""
    from .kernels import mark

    present = np.zeros(((high - low) // 32 + 1) * 32, bool)
    mark(readonly(keys), low, present)
    table = np.packbits(present, bitorder="little").view("<u4").astype(np.uint64)
    table[1:] |= np.cumsum(np.bitwise_count(table[:-1]), dtype=np.uint64) << np.uint64(32)
    return table


def relabel(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in ascending order, and each value's ``int32`` position among them.

    >>> keys, positions = relabel(np.array([70, -5, 70, 2**60]))
    >>> keys.tolist(), positions.tolist()
    ([-5, 70, 1152921504606846976], [1, 0, 1, 2])
    """
    if values.dtype not in (np.int32, np.int64):
        keys, positions = np.unique(values, return_inverse=True)
        return keys, positions.astype(np.int32)
    keys = distinct(values)
    return keys, translate(keys, values)
