"""Taking, joining and decoding Arrow arrays of any type."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow._compute import CastOptions

from .buffers import DTYPES, call, from_numpy, offsets_in, valid_of, values_of

_SHORT_BYTES = 2**31 - 1
_LARGE = {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}
# The usual types, which need no closer look.
_PLAIN_IDS = frozenset(
    kind.id
    for kind in (
        *(pa.bool_(), pa.int32(), pa.int64(), pa.float64(), pa.string(), pa.large_string()),
        *(pa.date32(), pa.timestamp("s"), pa.decimal128(1)),
    )
)


def cast(array: Any, kind: Any) -> Any:
    """The same values in another type; an error if one would change."""
    if array.type == kind:
        return array
    if pa.types.is_null(array.type):
        return pa.nulls(len(array), kind)
    return call("cast", [array], CastOptions.safe(kind))


def workable(array: Any) -> Any:
    """One array, in a type for which Arrow has its usual kernels."""
    if isinstance(array, pa.ChunkedArray):
        return join_arrays(list(map(workable, array.chunks or [pa.nulls(0, array.type)])))
    if array.type.id in _PLAIN_IDS:
        return array
    if pa.types.is_run_end_encoded(array.type):
        return workable(call("run_end_decode", [array]))
    return cast(array, _without_views(array.type)) if "_view" in str(array.type) else array


def decode(data: Any, kind: Any) -> Any:
    """The array of a type, from a cheaper form of it. Over 2 GB of strings stay large."""
    types = pa.types
    if types.is_decimal(kind) and types.is_int64(data.type):
        digits, words = values_of(data), kind.byte_width // 8
        if words < 2:
            return from_numpy(digits.astype(f"i{kind.byte_width}"), valid_of(data), kind)
        wide = np.empty((len(digits), words), np.int64)
        wide[:, 0] = digits
        np.right_shift(digits[:, None], 63, out=wide[:, 1:])
        return from_numpy(wide, valid_of(data), kind)
    if types.is_run_end_encoded(kind):
        from pyarrow.compute import run_end_encode

        return run_end_encode(cast(data, kind.value_type), run_end_type=kind.run_end_type)
    if types.is_dictionary(data.type) and not types.is_dictionary(kind):
        data = _take(data.dictionary, data.indices)
    if _LARGE.get(kind) == data.type and _span(data) > _SHORT_BYTES:
        return data
    if types.is_dictionary(kind) and len(data.dictionary) > 2 ** (kind.index_type.bit_width - 1):
        return data
    return cast(data, kind)


def take_rows(array: Any, indices: np.ndarray, valid: np.ndarray | None = None) -> Any:
    """The rows at these positions, with nulls where ``valid`` is false."""
    if valid is None and not array.null_count:
        if array.type.id in DTYPES:
            return from_numpy(values_of(array).take(indices), None, array.type)
        if isinstance(array, pa.DictionaryArray):
            codes, ordered = take_rows(array.indices, indices), array.type.ordered
            return pa.DictionaryArray.from_arrays(
                codes, array.dictionary, None, ordered, safe=False
            )
    if valid is None and len(indices) and indices.min() < 0:
        indices = np.where(indices < 0, indices + len(array), indices)
    return _take(array, from_numpy(indices, valid))


def join_arrays(arrays: Sequence[Any]) -> Any:
    """Arrays of one type end to end, with wider offsets or indices if they need them."""
    if len(arrays) == 1:
        return arrays[0]
    kind = arrays[0].type
    if kind in _LARGE and sum(map(_span, arrays)) > _SHORT_BYTES:
        kind = _LARGE[kind]
    elif pa.types.is_dictionary(kind):
        if sum(len(array.dictionary) for array in arrays) >= 2 ** (kind.index_type.bit_width - 1):
            kind = pa.dictionary(pa.int64(), kind.value_type, kind.ordered)
        if any(array.dictionary.null_count for array in arrays):
            # Arrow cannot unite dictionaries that hold a null.
            plain = join_arrays([_take(array.dictionary, array.indices) for array in arrays])
            return cast(call("dictionary_encode", [plain]), kind)
    return pa.concat_arrays([cast(array, kind) for array in arrays])


def size_of(array: Any) -> int:
    """The bytes of these rows. For flat types it follows from the values alone."""
    kind = array.type
    if kind.id in DTYPES:
        return len(array) * DTYPES[kind.id].itemsize
    if pa.types.is_dictionary(kind):
        values = size_of(array.dictionary)
        share = values * len(array) // max(len(array.dictionary), 1)
        return size_of(array.indices) + min(values, share)
    if pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
        return 0 if pa.types.is_null(kind) else (len(array) * kind.bit_width + 7) // 8
    if not pa.types.is_nested(kind) and (offsets := offsets_in(array)) is not None:
        return offsets.nbytes + int(offsets[-1] - offsets[0])
    return array.nbytes


def _take(array: Any, indices: Any) -> Any:
    try:
        return call("take", [array, indices])
    except pa.ArrowInvalid:
        if array.type not in _LARGE:
            raise
    return call("take", [cast(array, _LARGE[array.type]), indices])


def _span(array: Any) -> int:
    offsets = offsets_in(array)
    assert offsets is not None
    return int(offsets[-1] - offsets[0])


def _without_views(kind: Any) -> Any:
    types = pa.types

    def inner(field: Any) -> Any:
        return field.with_type(_without_views(field.type))

    if types.is_string_view(kind) or types.is_binary_view(kind):
        return pa.large_string() if types.is_string_view(kind) else pa.large_binary()
    if types.is_struct(kind):
        return pa.struct(list(map(inner, kind)))
    if types.is_map(kind):
        return pa.map_(inner(kind.key_field), inner(kind.item_field), kind.keys_sorted)
    if types.is_fixed_size_list(kind):
        return pa.list_(inner(kind.value_field), kind.list_size)
    if types.is_list(kind) or types.is_large_list(kind):
        return (pa.list_ if types.is_list(kind) else pa.large_list)(inner(kind.value_field))
    if types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _without_views(kind.value_type), kind.ordered)
    return kind


def plain_type(kind: Any) -> Any:
    """The type of the same values without a dictionary, runs or views."""
    if kind.id in _PLAIN_IDS:
        return kind
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return plain_type(kind.value_type)
    return _without_views(kind)
