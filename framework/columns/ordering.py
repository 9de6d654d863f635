"""Arrow columns as plain ones that sort alike."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from .arrays import plain_type
from .arrow import ArrowColumn
from .batches import items
from .buffers import call, offsets_in, valid_of, values_of
from .decimals import digits_of, limbs_of
from .text import Text


def text_of(array: Any) -> Text:
    """Strings or bytes on the same memory, with whatever lies under their nulls."""
    return Text(np.frombuffer(array.buffers()[2] or b"", np.uint8), offsets_in(array))  # type: ignore[arg-type]


def value_reader(column: ArrowColumn) -> Callable[[int], Any]:
    """Gives the value of a row as it compares in the column's view, without making that view."""
    data, kind, types = column.data, plain_type(column.type), pa.types
    if types.is_decimal(kind) and types.is_int64(data.type) and not data.null_count:
        return lambda row: Decimal(f"{data[row].as_py()}E{-kind.scale}")
    if (
        types.is_integer(kind)
        or types.is_floating(kind)
        or kind in (pa.string(), pa.large_string())
    ):
        return lambda row: data[row].as_py()
    return lambda row: items(column[row : row + 1].view())[0]


def order_lanes(column: ArrowColumn) -> list[np.ndarray | Text] | None:
    """Columns to sort by, the most significant first; None for a type that has no order.

    A null is the greatest value, and among floats it equals NaN.
    """
    kind, types = plain_type(column.type), pa.types
    if column.type != kind or not types.is_decimal(kind):
        column = ArrowColumn(ArrowColumn(column.data, kind).to_arrow())
    data, valid = column.data, valid_of(column.data)
    lanes: list[np.ndarray]
    if types.is_null(kind):
        return [np.zeros(len(data), bool)]
    if types.is_floating(kind):
        return [column.view()]
    if types.is_decimal(kind):
        limbs = limbs_of(column).T
        fits = digits_of(column) is not None
        lanes = [limbs[0]] if fits else [limbs[-1], *limbs[-2::-1].view(np.uint64)]
    elif types.is_primitive(kind) and kind.bit_width <= 64:
        lanes = [values_of(data)]
    elif not types.is_nested(kind) and offsets_in(data) is not None:
        data = data if valid is None else call("coalesce", [data, pa.scalar("", kind)])
        text = text_of(data)
        return [text] if valid is None else [~valid, text]
    else:
        return None
    return list(lanes) if valid is None else [~valid, *(lane * valid for lane in lanes)]
