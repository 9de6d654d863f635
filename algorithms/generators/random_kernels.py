"""Random numbers that are functions of a key and a counter, so any block can repeat any draw."""

import math

import numpy as np

from ...framework.jit import inline, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


@inline
def draw(key: np.uint64, counter: int | np.uint64) -> np.uint64:
    """Output number ``counter`` of the SplitMix64 stream that starts at ``key``."""
    bits = key + np.uint64(counter) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(key: np.uint64, counter: int) -> float:
    """The same draw as a number strictly between 0 and 1."""
    return (float(np.int64(draw(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def permute(values: np.ndarray, size: int, key: np.uint64, backwards: bool) -> None:
    """Map ``values`` in place through the pseudorandom permutation ``key`` of ``range(size)``.

    It is a Feistel network on a near-square grid that covers the range. The few values that land
    in the grid's overhang go through it again, which keeps it a bijection. ``backwards`` gives
    the inverse.
    """
    columns = np.uint64(math.sqrt(size) + 1)
    rows = (np.uint64(size) + columns - np.uint64(1)) // columns
    # On a small grid two inputs often share a row or column for several rounds running.
    rounds = 3 if size >= 1 << 16 else 16
    row = np.empty(512, np.uint64)
    column = np.empty(512, np.uint64)
    waiting = np.empty(512, np.int64)
    for start in range(0, len(values), 512):
        count = min(512, len(values) - start)
        for k in range(count):
            waiting[k] = start + k
            row[k] = np.uint64(values[start + k]) // columns
            column[k] = np.uint64(values[start + k]) - row[k] * columns
        while count:
            # Rounds outside, values inside: this is the order that the compiler vectorises.
            for step in range(rounds):
                turn = rounds - 1 - step if backwards else step
                row_key, column_key = draw(key, 2 * turn), draw(key, 2 * turn + 1)
                if backwards:
                    for k in range(count):
                        back = columns - _below(columns, draw(column_key, row[k]))
                        column[k] = _wrap(column[k] + back, columns)
                        back = rows - _below(rows, draw(row_key, column[k]))
                        row[k] = _wrap(row[k] + back, rows)
                else:
                    for k in range(count):
                        forth = _below(rows, draw(row_key, column[k]))
                        row[k] = _wrap(row[k] + forth, rows)
                        forth = _below(columns, draw(column_key, row[k]))
                        column[k] = _wrap(column[k] + forth, columns)
            outside = 0
            for k in range(count):
                value = row[k] * columns + column[k]
                if value < np.uint64(size):
                    values[waiting[k]] = value
                else:
                    waiting[outside], row[outside], column[outside] = waiting[k], row[k], column[k]
                    outside += 1
            count = outside


@inline
def _below(limit: np.uint64, bits: np.uint64) -> np.uint64:
    return ((bits >> _HALF) * limit) >> _HALF


@inline
def _wrap(value: np.uint64, modulus: np.uint64) -> np.uint64:
    # Below the modulus the difference wraps round to something huge.
    return min(value, value - modulus)
