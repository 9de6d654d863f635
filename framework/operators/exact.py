"""Sums in which NumPy's integers never wrap around."""

from decimal import MAX_PREC, Decimal, localcontext
from functools import reduce
from typing import Any

import numpy as np

from ...tags import stored_as
from ..columns import ArrowColumn, Text


@stored_as("column-sums")
class ColumnSums(tuple):
    """Marks a tuple whose entries are added one by one."""


def exact_sum(values: Any) -> Any:
    """Add along the first axis: integers without overflow, floats in double precision."""
    if isinstance(values, ArrowColumn):
        from ..columns.decimals import summands

        values = summands(values)
    if isinstance(values, Text):
        raise TypeError("A column of text has no sum; name the columns to add.")
    if isinstance(values, list) or values.dtype == object:
        kinds = set(map(type, values))
        if kinds <= {int, float, bool} or any(issubclass(kind, str | tuple) for kind in kinds):
            return sum(values)
        return reduce(add_exactly, values)
    if values.dtype.kind in "biu":
        if values.dtype.kind == "b" or magnitude(values) * len(values) < 2**63:
            total = values.sum(axis=0, dtype=np.int64)
        else:
            wide = values.astype(np.uint64 if values.dtype.kind == "u" else np.int64, copy=False)
            high, low = (np.asarray(half.sum(axis=0)) for half in (wide >> 32, wide & 0xFFFFFFFF))
            return _narrowed(high.astype(object) * 2**32 + low.astype(object))
    elif values.dtype.kind in "fc":
        total = values.sum(axis=0, dtype=np.result_type(values.dtype, np.float64))
    elif values.dtype.kind == "m":
        return values.sum(axis=0)
    else:
        raise TypeError(f"Values of type {values.dtype} have no sum.")
    return total.item() if values.ndim == 1 else total


def add_exactly(left: Any, right: Any) -> Any:
    """``left + right``, where NumPy's integers do not wrap around."""
    if isinstance(left, ColumnSums) and isinstance(right, ColumnSums):
        return ColumnSums(map(add_exactly, left, right))
    left, right = unboxed(left), unboxed(right)
    if all(isinstance(v, np.ndarray) and v.dtype.kind in "biu" for v in (left, right)):
        if magnitude(left) + magnitude(right) < 2**63:
            return left.astype(np.int64) + right.astype(np.int64)
        return _narrowed(left.astype(object) + right.astype(object))
    if isinstance(left, Decimal) or isinstance(right, Decimal):
        with localcontext(prec=MAX_PREC):
            return left + right
    return left + right


def unboxed(value: Any) -> Any:
    """One of NumPy's integers as Python's; anything else as it is."""
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biu" else value


def magnitude(integers: np.ndarray) -> int:
    """The largest absolute value."""
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def _narrowed(total: Any) -> Any:
    fits = isinstance(total, np.ndarray) and magnitude(total) < 2**63
    return total.astype(np.int64) if fits else total
