"""How Python sees the values of an Arrow array: as a NumPy array or `Text`, and as items."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from .arrays import cast, workable
from .buffers import valid_of, values_of
from .text import Text

STRINGS = (pa.string(), pa.large_string())


def view_of(array: Any, holder: Any = None) -> np.ndarray | Text:
    """See `ArrowColumn.view`."""
    array, types = workable(array), pa.types
    if types.is_dictionary(array.type):
        array = cast(array, array.type.value_type)
    kind, whole = array.type, not array.null_count
    if kind in STRINGS and whole and holder is None:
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


def _time_dtype(kind: Any) -> str | None:
    types = pa.types
    if types.is_timestamp(kind) or types.is_duration(kind):
        return f"{'M' if types.is_timestamp(kind) else 'm'}8[{kind.unit}]"
    return "M8[D]" if types.is_date32(kind) else "M8[ms]" if types.is_date64(kind) else None
