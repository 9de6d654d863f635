"""Between Arrow's arrays and the kinds of column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .arrays import cast, join_arrays, workable
from .arrow import ArrowColumn
from .buffers import from_numpy, values_of
from .text import Text
from .views import STRINGS, is_zoned


def column_of(
    array: Any, *, required: bool = False, exact: bool = False, holder: Any = None
) -> Any:
    """A column that converts back to this array: NumPy's or `Text` where those can."""
    kind, data = array.type, workable(array)
    if data.null_count and not exact:
        holder = holder or (float if pa.types.is_integer(kind) else object)
    if not (required or holder or data.null_count):
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            return values_of(data)
        if kind == pa.large_string():
            return Text.from_arrow(data)
    return ArrowColumn(data, kind, required and not data.null_count, exact, holder)


def array_of(column: Any) -> Any:
    """Any column as an Arrow array. One with several axes becomes fixed-size lists."""
    if isinstance(column, Text | ArrowColumn):
        return column.to_arrow()
    if column.ndim > 1:
        inner = column.reshape(len(column) * column.shape[1], *column.shape[2:])
        return pa.FixedSizeListArray.from_arrays(array_of(inner), column.shape[1])
    if column.dtype.kind in "biuf" and column.dtype.itemsize <= 8:
        return from_numpy(column, None, pa.from_numpy_dtype(column.dtype.newbyteorder("=")))
    if column.dtype.kind in "mM":
        unit, count = np.datetime_data(column.dtype)
        if unit in "YMW" and column.dtype.kind == "M":
            column = column.astype("M8[D]")
        elif count > 1 or unit in ("h", "m") or (unit in "WD" and column.dtype.kind == "m"):
            column = column.astype(np.result_type(column.dtype, f"{column.dtype.kind}8[s]"))
    return pa.array(column)


def common_type(kinds: Sequence[Any]) -> Any:
    """A type for the values of all these; `pyarrow.ArrowException` if there is none."""
    if all(kind == kinds[0] for kind in kinds):
        return kinds[0]
    plain = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in kinds]
    plain = [workable(pa.nulls(0, kind)).type for kind in plain]
    if zone := next((kind.tz for kind in plain if is_zoned(kind)), None):
        plain = [pa.timestamp(kind.unit, zone) if is_zoned(kind) else kind for kind in plain]
    schemas = [pa.schema([("column", kind)]) for kind in plain]
    return pa.unify_schemas(schemas, promote_options="permissive").field(0).type


def joined(columns: Sequence[Any]) -> ArrowColumn | None:
    """Columns end to end, some of them Arrow's. None if no Arrow type holds them unchanged."""
    arrow = [column for column in columns if isinstance(column, ArrowColumn)]
    first = arrow[0]
    required = len(arrow) == len(columns) and all(column.required for column in arrow)
    holders = {column.holder for column in arrow}
    holder = object if object in holders else float if float in holders else None
    traits = required, all(column.exact for column in arrow), holder
    if len(arrow) == len(columns) and all(
        column.type == first.type and column.data.type == first.data.type for column in arrow
    ):
        return ArrowColumn(join_arrays([column.data for column in arrow]), first.type, *traits)
    try:
        arrays = list(map(_array_to_join, columns))
        kind = common_type([array.type for array in arrays])
        if _is_bytes(kind) and any(array.type in STRINGS for array in arrays):
            return None
        if kind in STRINGS and all(column.type == first.type for column in arrow):
            kind = first.type if first.type in STRINGS else kind
        data = join_arrays([workable(cast(array, kind)) for array in arrays])
    except (pa.ArrowException, UnicodeError):
        return None
    return ArrowColumn(data, kind, *traits)


def _array_to_join(column: Any) -> Any:
    if isinstance(column, np.ndarray) and column.dtype.hasobject:
        if any(value is not None for value in column.flat):
            raise pa.ArrowInvalid("Python objects")
        return pa.nulls(len(column))
    return array_of(column)


def _is_bytes(kind: Any) -> bool:
    return pa.types.is_binary(kind) or pa.types.is_large_binary(kind)
