"""Decimals as the integers of their digits, on which arithmetic is exact and fast."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from .arrays import cast
from .arrow import ArrowColumn
from .buffers import from_numpy, valid_of, values_of

WORD_DIGITS = 18
"""So many digits always fit in 64 bits."""


def limbs_of(column: ArrowColumn) -> np.ndarray:
    """One row of 64-bit words per decimal, the least significant first."""
    data = column.data
    if data.type.byte_width <= 8:
        return values_of(data).astype(np.int64, copy=False)[:, None]
    return values_of(data, (np.int64, data.type.byte_width // 8))


def digits_of(column: ArrowColumn) -> Any:
    """The digits as an Arrow array of int64, or None if some do not fit."""
    if column.data.type == pa.int64():
        return column.data
    limbs, valid = limbs_of(column), valid_of(column.data)
    if column.type.precision > WORD_DIGITS:
        fits = (limbs[:, 1:] == limbs[:, :1] >> 63).all(axis=1)
        if not (fits if valid is None else fits[valid]).all():
            return None
    return from_numpy(limbs[:, 0], valid)


def as_floats(column: ArrowColumn) -> Any:
    """The nearest doubles. Arrow's own cast makes 0.07 a little more than the float 0.07."""
    limbs, scale = limbs_of(column), column.type.scale
    values = limbs[:, 0] / 10.0**scale
    wide = (limbs[:, 1:] != limbs[:, :1] >> 63).any(axis=1)
    if wide.any():
        values = np.where(wide, values_of(cast(column.to_arrow(), pa.float64())), values)
    return from_numpy(values, valid_of(column.data))


def summands(column: ArrowColumn) -> Any:
    """Values with the sum of a column's, and no null. For decimals they are few Python objects."""
    valid = valid_of(column.data)
    column = ArrowColumn(column.data, column.type)
    column = column if valid is None else column.take(np.flatnonzero(valid))
    if not pa.types.is_decimal(column.type):
        return [] if pa.types.is_null(column.type) else column.view()
    limbs, total = limbs_of(column), 0
    for place in range(2 * limbs.shape[1]):
        half = limbs[:, place // 2] >> 32 * (place % 2)
        is_last = place == 2 * limbs.shape[1] - 1
        total += int((half if is_last else half & 0xFFFFFFFF).sum()) << 32 * place
    return [Decimal(f"{total}E{-column.type.scale}")]


def decimal_type(precision: int, scale: int) -> Any:
    """The narrower of Arrow's two usual decimal types that has so many digits."""
    return (pa.decimal128 if precision <= 38 else pa.decimal256)(precision, scale)
