"""Sorting columns without Python objects gives the order that Python gives."""

import math

import numpy as np
import pytest

from planaria.framework.columns import Columns, Text, items
from planaria.framework.operators.ordered.argsort import stable_order
from planaria.framework.operators.ordered.order import Order

FLOATS = [0.0, -0.0, 1.5, -1.5, math.inf, -math.inf, math.nan, -math.nan, 5e-324, -5e-324, 1.0]
PIECES = ["", "a", "\0", "b", "é", "\U0001f600", "\uffff", "prefix-", "x" * 260]


def strings(rng, size):
    return ["".join(PIECES[i] for i in rng.integers(9, size=rng.integers(4))) for _ in range(size)]


def close_and_far(rng, size, dtype):
    """Values that span the whole type but differ only in their last bits."""
    limits = np.iinfo(dtype)
    bases = np.array([limits.min, limits.max // 2, limits.max - 9], dtype)
    return (rng.choice(bases, size) + rng.integers(10, size=size).astype(dtype)).astype(dtype)


def times(rng, size):
    values = rng.integers(-5, 5, size).astype("M8[ns]")
    values[rng.random(size) < 0.2] = np.datetime64("NaT")
    return values


COLUMNS = {
    "bool": lambda rng, size: rng.random(size) < 0.5,
    "int8": lambda rng, size: close_and_far(rng, size, np.int8),
    "int64": lambda rng, size: close_and_far(rng, size, np.int64),
    "uint64": lambda rng, size: close_and_far(rng, size, np.uint64),
    "big-endian": lambda rng, size: rng.integers(-300, 300, size).astype(">i4"),
    "constant": lambda rng, size: np.full(size, 7),
    "float64": lambda rng, size: rng.choice(FLOATS, size),
    "float32": lambda rng, size: rng.choice(FLOATS, size).astype(np.float32),
    "neighbouring floats": lambda rng, size: (
        rng.choice([-1, 1], size) * (1 + rng.integers(9, size=size) * 2.0**-52)
    ),
    "times": times,
    "text": lambda rng, size: Text.from_strings(strings(rng, size)),
    "bytes": lambda rng, size: rng.choice([0, 1, 255], (size, 10)).astype("u1").view("S10")[:, 0],
    "unicode": lambda rng, size: np.array(strings(rng, size), "U5"),
    "rows": lambda rng, size: rng.integers(-1, 2, (size, 3)),
}


def oracle_key(value):
    if isinstance(value, np.ndarray):
        return (False, value.tolist())
    return (True, 0) if value != value else (False, value)


def oracle(columns, reverse):
    keys = list(zip(*([oracle_key(value) for value in items(c)] for c in columns), strict=True))
    return sorted(range(len(keys)), key=keys.__getitem__, reverse=reverse)


@pytest.mark.parametrize("kind", COLUMNS)
def test_one_column(kind):
    rng = np.random.default_rng(1)
    for size in (0, 1, 2, 3, 17, 256, 257):
        column = COLUMNS[kind](rng, size)
        for reverse in (False, True):
            assert stable_order([column], reverse).tolist() == oracle([column], reverse)


def test_several_columns():
    rng = np.random.default_rng(2)
    for _ in range(100):
        columns = [COLUMNS[kind](rng, 120) for kind in rng.choice(list(COLUMNS), 3)]
        reverse = bool(rng.integers(2))
        assert stable_order(columns, reverse).tolist() == oracle(columns, reverse)


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("reverse", [False, True])
def test_keys_as_objects_order_as_their_columns_do(kind, reverse):
    """Splitters are Python objects, so a difference would send rows to the wrong block."""
    batch = Columns(key=COLUMNS[kind](np.random.default_rng(3), 100))
    order, expected = Order("key", reverse), oracle([batch["key"]], reverse)
    for form in (batch, items(batch)):
        assert order.permutation(form).tolist() == expected
        assert order.first(form) == expected[0]
