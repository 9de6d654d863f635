"""HyperLogLog: the number of distinct keys, estimated in a few kilobytes.

The estimator is that of Ertl, "New cardinality estimation algorithms for HyperLogLog sketches"
(2017), which needs no table of corrections for small or large counts.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...columns import Batch
from ..ordered.arguments import whole_number
from ..ordered.order import Key
from .hashing import hash_keys
from .keys import keys_of


def check_precision(precision: int) -> None:
    """Refuse a precision for which the sketch would be useless or huge."""
    if whole_number("precision", precision, 4) > 20:
        raise ValueError(f"precision must be at most 20, not {precision}.")


def sketch(batch: Batch, key: Key = None, precision: int = 14) -> np.ndarray:
    """The ``2**precision`` registers for a batch. ``np.maximum`` merges two sketches."""
    check_precision(precision)
    registers = np.zeros(1 << precision, np.uint8)
    if len(batch):
        # The low bits choose the register, because a shuffle leaves a block equal high bits.
        hashes = hash_keys(keys_of(batch, key))
        rest = hashes >> precision | 1 << 64 - precision
        trailing_zeros_plus_one = np.bitwise_count(rest ^ rest - 1)
        np.maximum.at(registers, hashes & len(registers) - 1, trailing_zeros_plus_one)
    return registers


def sketch_block(key: Key, precision: int, index: int, batches: Iterable[Batch]) -> np.ndarray:
    """The registers for a block."""
    registers = sketch([], key, precision)
    for batch in batches:
        np.maximum(registers, sketch(batch, key, precision), out=registers)
    return registers


def estimate(registers: np.ndarray) -> int:
    """The number of distinct keys that a sketch has seen."""
    size = len(registers)
    histogram = np.bincount(registers).tolist()
    if histogram[0] == size:
        return 0
    # Ertl's further term for saturated registers only matters near 2**64 keys.
    total = sum(count / 2**value for value, count in enumerate(histogram) if value)
    total += size * _sigma(histogram[0] / size)
    return round(size * size / (2 * math.log(2) * total))


def _sigma(share: float) -> float:
    """``x + sum(x**2**k * 2**(k - 1) for k >= 1)``, which stands in for the empty registers."""
    total, power, factor = share, share * share, 1.0
    while total + power * factor != total:
        total, power, factor = total + power * factor, power * power, 2 * factor
    return total
