"""Between Arrow's arrays and the kinds of column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .arrays import cast, join_arrays, workable
from .arrow import ArrowColumn
from .buffers import from_numpy, valid_of, values_of
from .text import Text

_STRINGS = (pa.string(), pa.large_string())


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


def view_of(array: Any, holder: Any = None) -> np.ndarray | Text:
    """See `ArrowColumn.view`."""
    array, types = workable(array), pa.types
    if types.is_dictionary(array.type):
        array = cast(array, array.type.value_type)
    kind, whole = array.type, not array.null_count
    if kind in _STRINGS and whole and holder is None:
        return Text.from_arrow(array)
    if types.is_fixed_size_list(kind) and whole:
        flat = view_of(array.flatten())
        if isinstance(flat, np.ndarray):
            return flat.reshape(len(array), kind.list_size, *flat.shape[1:])
    if types.is_integer(kind) or types.is_floating(kind):
        values, valid = values_of(array), valid_of(array)
        if types.is_floating(kind):
            return values if valid is None else np.where(valid, values, np.nan)
        if whole and holder is None:
            return values
        floats = values.astype(np.float64) if valid is None else np.where(valid, values, np.nan)
        if holder is not object and not (abs(floats) >= 2**53).any():
            return floats
    elif types.is_boolean(kind) and whole and holder is None:
        return values_of(array)
    elif dtype := _time_dtype(kind):
        times, valid = values_of(array).astype(np.int64, copy=False).view(dtype), valid_of(array)
        return times if valid is None else np.where(valid, times, np.array("NaT", dtype))
    elif isinstance(kind, pa.BaseExtensionType) and not types.is_nested(kind.storage_type):
        return array.to_numpy(zero_copy_only=False)
    return np.fromiter(array.to_pylist(), object, len(array))


def view_items(view: np.ndarray | Text) -> list[Any]:
    """The values of a view as Python objects."""
    # tolist() would turn nanosecond times into bare integers.
    if isinstance(view, np.ndarray) and (view.ndim > 1 or view.dtype.kind in "mM"):
        return list(view)
    return view.tolist()


def exact_items(array: Any) -> list[Any]:
    """The values as Python objects, with None for a null."""
    kind, valid = array.type, valid_of(workable(array))
    if _time_dtype(kind) and not is_zoned(kind):
        # As in every other column, so that times from both kinds meet as keys.
        times = view_items(view_of(array))
        return times if valid is None else [t if v else None for t, v in zip(times, valid)]  # noqa: B905
    if valid is None and not (is_zoned(kind) or isinstance(kind, pa.BaseExtensionType)):
        return view_items(view_of(array))
    return array.to_pylist()


def is_zoned(kind: Any) -> bool:
    """Whether this is the type of times with a zone."""
    return pa.types.is_timestamp(kind) and kind.tz is not None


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
        if _is_bytes(kind) and any(array.type in _STRINGS for array in arrays):
            return None
        if kind in _STRINGS and all(column.type == first.type for column in arrow):
            kind = first.type if first.type in _STRINGS else kind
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


def _time_dtype(kind: Any) -> str | None:
    types = pa.types
    if types.is_timestamp(kind) or types.is_duration(kind):
        return f"{'M' if types.is_timestamp(kind) else 'm'}8[{kind.unit}]"
    return "M8[D]" if types.is_date32(kind) else "M8[ms]" if types.is_date64(kind) else None
