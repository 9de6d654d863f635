"""The values of an Arrow array of any type as text, plain or as JSON. A null stays a null."""

from __future__ import annotations

import base64
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns import Text
from ...columns.arrays import workable
from ...columns.buffers import from_numpy, offsets_in, valid_of, values_of, with_valid
from .rows import COMPILE_FROM, format_columns

_TEXT = pa.large_string()


def constant(text: str) -> Any:
    """A scalar, made without the import of pandas that Arrow's own way brings."""
    return Text.from_strings([text]).to_arrow()[0]


def joined(*pieces: Any, separator: str = "") -> Any:
    """Arrays of text and strings, joined row by row."""
    arrays = [constant(piece) if isinstance(piece, str) else piece for piece in pieces]
    return pc.binary_join_element_wise(*arrays, constant(separator))


def filled(texts: Any, missing: str) -> Any:
    """With this text for each null."""
    return pc.coalesce(texts, constant(missing)) if texts.null_count else texts


def is_text(kind: Any) -> bool:
    """Whether values of this type are strings."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), _TEXT, pa.string_view())


def as_text(array: Any) -> Any:
    """Floats as ``repr`` has them, times in ISO 8601, bytes in Base64, nested values as JSON."""
    array, types = _plain(array), pa.types
    kind = array.type
    if types.is_nested(kind):
        return with_valid(as_json(array), valid_of(array))
    if types.is_float64(kind) and len(array) < COMPILE_FROM:
        texts = Text.from_strings(map(repr, values_of(array).tolist()))
        return with_valid(texts.to_arrow(), valid_of(array))
    if types.is_float64(kind):
        lines = np.frombuffer(format_columns([values_of(array)], ""), np.uint8)
        ends = np.flatnonzero(lines == ord("\n"))
        offsets = np.concatenate([[0], ends - np.arange(len(ends))])
        return with_valid(Text(lines[lines != ord("\n")], offsets).to_arrow(), valid_of(array))
    if types.is_floating(kind):
        return pc.replace_substring_regex(array.cast(_TEXT), r"^(-?\d+)$", r"\1.0")
    if types.is_duration(kind):
        return joined(array.cast(pa.int64()).cast(_TEXT), kind.unit)
    if types.is_binary(kind) or types.is_large_binary(kind) or types.is_fixed_size_binary(kind):
        encoded = [v if v is None else base64.b64encode(v).decode() for v in array.to_pylist()]
        return pa.array(encoded, _TEXT)
    return array.cast(_TEXT)


def as_json(array: Any) -> Any:
    """Each value as JSON, in which a null is ``null``."""
    array, types = _plain(array), pa.types
    kind = array.type
    if types.is_struct(kind):
        texts = json_objects([field.name for field in kind], array.flatten(), len(array))
    elif types.is_nested(kind):
        texts = _lists(array)
    elif types.is_floating(kind):
        texts = pc.replace_substring(as_text(array), "inf", "Infinity")
        texts = pc.replace_substring(texts, "nan", "NaN")
    elif types.is_integer(kind) or types.is_decimal(kind) or types.is_boolean(kind):
        texts = as_text(array)
    else:
        texts = _quoted(as_text(array))
    return filled(with_valid(texts, valid_of(array)) if types.is_nested(kind) else texts, "null")


def json_objects(names: Sequence[str], arrays: Sequence[Any], rows: int) -> Any:
    """One object for each row of these columns."""
    if not names:
        return pa.repeat(constant("{}"), rows)
    keys = _quoted(Text.from_strings(names).to_arrow()).to_pylist()
    pieces = []
    for index, (key, array) in enumerate(zip(keys, arrays, strict=True)):
        pieces += [f"{',' if index else '{'}{key}:", as_json(array)]
    return joined(*pieces, "}")


def _plain(array: Any) -> Any:
    array = workable(array)
    if pa.types.is_dictionary(array.type):
        return _plain(array.dictionary.take(array.indices))
    if getattr(array.type, "extension_name", "") == "arrow.uuid":
        return pa.array([v and str(uuid.UUID(bytes=v)) for v in array.storage.to_pylist()], _TEXT)
    return _plain(array.storage) if isinstance(array.type, pa.BaseExtensionType) else array


def _lists(array: Any) -> Any:
    types, brackets = pa.types, "[]"
    if types.is_fixed_size_list(array.type):
        offsets: Any = (array.offset + np.arange(len(array) + 1)) * array.type.list_size
    elif (offsets := offsets_in(array)) is None:
        raise TypeError(f"Values of the type {array.type} cannot be written as text.")
    values = array.values.slice(int(offsets[0]), int(offsets[-1] - offsets[0]))
    if types.is_map(array.type):
        keys, inner = values.flatten()
        items, brackets = joined(_quoted(as_text(keys)), ":", as_json(inner)), "{}"
    else:
        items = as_json(values)
    bounds = from_numpy((offsets - offsets[0]).astype(np.int64))
    inside = pc.binary_join(pa.LargeListArray.from_arrays(bounds, items), constant(","))
    return joined(brackets[0], inside, brackets[1])


def _quoted(texts: Any) -> Any:
    data = np.frombuffer(texts.buffers()[2] or b"", np.uint8)
    special = np.unique(data[(data < 32) | (data == ord('"')) | (data == ord("\\"))])
    short = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"}
    # The backslash has the highest code of these, and must come first.
    for character in map(chr, special[::-1].tolist()):
        escape = short.get(character, f"\\u{ord(character):04x}")
        texts = pc.replace_substring(texts, character, escape)
    return joined('"', texts, '"')
