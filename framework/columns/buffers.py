"""Arrow arrays as NumPy arrays and back, and the one form in which an Arrow array is stored.

``pyarrow.array`` and ``to_numpy`` import pandas if it is installed, which takes longer than most
reads, so these functions work on the buffers.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow._compute import call_function as call  # pyarrow.compute takes 80 ms more to import

# A slice keeps a dictionary of up to this many values whole, as a categorical's should be kept.
_SMALL_DICTIONARY = 1 << 10

DTYPES = {
    kind.id: np.dtype(np.dtype(name).str)
    for name, kinds in {
        **{name: [pa.from_numpy_dtype(name)] for name in "bhBHIQefd"},
        "i": [pa.int32(), pa.date32(), pa.time32("s")],
        "q": [pa.int64(), pa.date64(), pa.time64("us"), pa.timestamp("s"), pa.duration("s")],
    }.items()
    for kind in kinds
}
"""What the values of numbers and times are stored as, by the id of their Arrow type."""


def valid_of(array: Any) -> np.ndarray | None:
    """Which values are not null; None if all are."""
    if not array.null_count:
        return None
    if pa.types.is_null(array.type):
        return np.zeros(len(array), bool)
    return _bits(array.buffers()[0], array.offset, len(array))


def values_of(array: Any, dtype: Any = None) -> np.ndarray:
    """The fixed-width values of an array, read-only. Those under nulls are arbitrary."""
    kind = array.type
    dtype = DTYPES.get(kind.id) if dtype is None else np.dtype(dtype)
    if dtype is None:
        if pa.types.is_boolean(kind):
            return _bits(array.buffers()[1], array.offset, len(array))
        dtype = np.dtype(f"i{kind.byte_width}")
    data = array.buffers()[1] if len(array) else b""
    values = np.frombuffer(data, dtype, len(array), dtype.itemsize * array.offset * bool(data))
    values.flags.writeable = False
    return values


def from_numpy(values: np.ndarray, valid: np.ndarray | None = None, kind: Any = None) -> Any:
    """Numbers or booleans as an Arrow array, on the same memory where the layouts agree."""
    kind = kind or pa.from_numpy_dtype(values.dtype)
    data = _bitmap(values) if values.dtype == bool else _buffer(values)
    return pa.Array.from_buffers(kind, len(values), [_validity(valid), data])


def with_valid(array: Any, valid: np.ndarray | None) -> Any:
    """The array with further nulls."""
    if valid is None or valid.all():
        return array
    return call("take", [array, from_numpy(np.arange(len(array)), valid)])


def pack(array: Any) -> tuple[Any, ...]:
    """The rows of an array, and nothing else of its buffers, as nested tuples of NumPy arrays.

    Equal arrays give equal bytes, but for what lies under a null list or struct.
    """
    kind, types = array.type, pa.types
    if kind.id in DTYPES and not array.null_count:
        return "buffers", len(array), (None, values_of(array).view(np.uint8)), ()
    if isinstance(kind, pa.BaseExtensionType):
        return "extension", pack(array.storage)
    if types.is_null(kind):
        return "null", len(array)
    if types.is_dictionary(kind):
        array = _without_unused_values(array)
        return "dictionary", pack(array.indices), pack(array.dictionary)
    if types.is_union(kind) or not len(array) or _is_unusual(kind):
        return "other", pa.concat_arrays([array])
    valid = valid_of(array)
    buffers = [None if valid is None else np.packbits(valid, bitorder="little")]
    children = []
    if types.is_struct(kind):
        children = [array.field(index) for index in range(kind.num_fields)]
    elif types.is_fixed_size_list(kind):
        size = kind.list_size
        children = [array.values.slice(array.offset * size, len(array) * size)]
    elif (offsets := offsets_in(array)) is not None:
        first, last = int(offsets[0]), int(offsets[-1])
        buffers.append(offsets - first if first else offsets)
        if types.is_nested(kind):
            children = [array.values.slice(first, last - first)]
        else:
            buffers.append(np.frombuffer(array.buffers()[2] or b"", np.uint8)[first:last])
    elif types.is_boolean(kind):
        values = values_of(array)
        buffers.append(np.packbits(values if valid is None else values & valid, bitorder="little"))
    else:
        width = kind.bit_width // 8
        data = np.frombuffer(array.buffers()[1] or b"", np.uint8)
        data = data[array.offset * width : (array.offset + len(array)) * width]
        if valid is not None:
            data = data.copy()
            data.reshape(len(array), width)[~valid] = 0
        buffers.append(data)
    return "buffers", len(array), tuple(map(_frozen, buffers)), tuple(map(pack, children))


def unpack(kind: Any, packed: tuple[Any, ...]) -> Any:
    """The array of this type that `pack` took apart."""
    form, *parts = packed
    if form == "extension":
        return pa.ExtensionArray.from_storage(kind, unpack(kind.storage_type, parts[0]))
    if form == "null":
        return pa.nulls(parts[0])
    if form == "dictionary":
        indices, values = unpack(kind.index_type, parts[0]), unpack(kind.value_type, parts[1])
        return pa.DictionaryArray.from_arrays(indices, values, ordered=kind.ordered, safe=False)
    if form == "other":
        return parts[0]
    length, buffers, children = parts
    return pa.Array.from_buffers(
        kind,
        length,
        [None if buffer is None else pa.py_buffer(buffer) for buffer in buffers],
        children=[unpack(kind.field(i).type, child) for i, child in enumerate(children)] or None,
    )


def offsets_in(array: Any) -> np.ndarray | None:
    """Where each string, list or map of an array starts and ends; None for other types."""
    kind, types = array.type, pa.types
    if types.is_string(kind) or types.is_binary(kind) or types.is_list(kind) or types.is_map(kind):
        dtype: np.dtype = np.dtype(np.int32)
    elif types.is_large_string(kind) or types.is_large_binary(kind) or types.is_large_list(kind):
        dtype = np.dtype(np.int64)
    else:
        return None
    if not len(array):
        return np.zeros(1, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array) + 1, dtype.itemsize * array.offset)


def _is_unusual(kind: Any) -> bool:
    return "view" in str(kind).partition("<")[0] or pa.types.is_run_end_encoded(kind)


def _without_unused_values(array: Any) -> Any:
    if array.type.ordered or len(array.dictionary) <= max(len(array), _SMALL_DICTIONARY):
        return array
    indices, valid = values_of(array.indices), valid_of(array.indices)
    indices = indices if valid is None else np.where(valid, indices, 0)
    used, codes = np.unique(indices, return_inverse=True)
    values = call("take", [array.dictionary, from_numpy(used)])
    return pa.DictionaryArray.from_arrays(from_numpy(codes.astype(indices.dtype), valid), values)


def _bits(buffer: Any, offset: int, count: int) -> np.ndarray:
    if not count:
        return np.zeros(0, bool)
    data = np.frombuffer(buffer, np.uint8)[offset // 8 : (offset + count + 7) // 8]
    return np.unpackbits(data, bitorder="little")[offset % 8 : offset % 8 + count].view(bool)


def _bitmap(flags: np.ndarray) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _validity(valid: np.ndarray | None) -> Any:
    return None if valid is None or valid.all() else _bitmap(valid)


def _buffer(values: np.ndarray) -> Any:
    return pa.py_buffer(np.ascontiguousarray(values, values.dtype.newbyteorder("=")))


def _frozen(array: np.ndarray | None) -> np.ndarray | None:
    # A pickle notes whether a buffer was writable.
    if array is not None:
        array = array.view()
        array.flags.writeable = False
    return array
