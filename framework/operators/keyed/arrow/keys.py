"""Key columns as lanes of words: their hashes, their equality, and the types in which they meet.

Keys are equal as in SQL's ``GROUP BY``: -0.0 is 0.0, all NaNs are one key, and nulls another.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ....columns import ArrowColumn, Columns
from ....columns.arrays import cast, plain_type, take_rows
from ....columns.buffers import call, valid_of, values_of
from ....columns.conversion import common_type
from ....columns.decimals import WORD_DIGITS, as_floats, decimal_type, limbs_of
from ....columns.ordering import text_of
from ....columns.records import converted, plain
from ....columns.views import is_zoned
from ....views import readonly
from ..hashing import hash_keys
from ..identity import plain as plain_key
from ..keys import Placement
from . import key_kernels as kernels

_NULL_WORD = 0x5BD1E9955BD1E995


class Lane(NamedTuple):
    """``words`` are equal where the keys are. For strings they are hashes of the ``texts``."""

    words: np.ndarray
    valid: np.ndarray | None
    texts: Any = None


def lanes_of(column: ArrowColumn) -> list[Lane]:
    """The same number of lanes, and the same words for a value, in every batch of a type."""
    data, kind = column.data, plain_type(column.type)
    if pa.types.is_dictionary(data.type) and 0 < len(data.dictionary) < len(data) and is_text(kind):
        (entries,) = lanes_of(ArrowColumn(data.dictionary))
        if entries.valid is None:
            codes, valid = codes_of(data)
            return [Lane(entries.words.take(codes), valid, data)]
    if not pa.types.is_decimal(column.type):
        data = plain(column)
    valid = valid_of(data)
    if isinstance(kind, pa.BaseExtensionType):
        return lanes_of(ArrowColumn(data.storage))
    if pa.types.is_null(kind):
        return [Lane(np.zeros(len(data), np.int64), np.zeros(len(data), bool))]
    if pa.types.is_decimal(kind):
        limbs = limbs_of(ArrowColumn(data, kind))
        count = 1 if kind.precision <= WORD_DIGITS else kind.byte_width // 8
        upper = limbs.T[1:count] if limbs.shape[1] > 1 else [limbs[:, 0] >> 63] * (count - 1)
        return [Lane(words, valid) for words in (limbs[:, 0], *upper)]
    if pa.types.is_floating(kind):
        values = np.add(values_of(data), 0.0, dtype=np.float64)
        return [Lane(np.where(values == values, values, np.nan).view(np.int64), valid)]
    if pa.types.is_primitive(kind) and kind.bit_width <= 64:
        return [Lane(values_of(data).astype(np.int64, copy=False), valid)]
    texts = data if is_text(kind) else _spelled_out(data)
    return [Lane(hash_keys(text_of(texts)).view(np.int64), valid, texts)]


def codes_of(data: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """The indices of a dictionary array, with 0 for a null, and which are not null."""
    codes, valid = values_of(data.indices), valid_of(data.indices)
    return codes if valid is None else np.where(valid, codes, 0), valid


def is_text(kind: Any) -> bool:
    """Whether these are strings or bytes with offsets."""
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def hashes_of(lanes: Sequence[Lane], count: int) -> np.ndarray:
    """One hash per row."""
    hashes = np.zeros(count, np.uint64)
    for words, valid, _ in lanes:
        marked = words if valid is None else np.where(valid, words, _NULL_WORD)
        kernels.mix_in(hashes, readonly(marked))
    return hashes


def all_valid(lanes: Sequence[Lane]) -> np.ndarray | None:
    """Which rows have no null; None if all."""
    masks = [lane.valid for lane in lanes if lane.valid is not None]
    return np.logical_and.reduce(masks) if masks else None


def lanes_at(lanes: Sequence[Lane], rows: np.ndarray) -> list[Lane]:
    """Some rows that have no null."""
    return [
        Lane(words.take(rows), None, None if texts is None else take_rows(texts, rows))
        for words, _, texts in lanes
    ]


def same_keys(left: Sequence[Lane], right: Sequence[Lane]) -> np.ndarray:
    """Which rows are equal, of two equally long sets of keys without nulls."""
    same = np.ones(len(left[0].words), bool)
    for one, other in zip(left, right, strict=True):
        if one.texts is None:
            same &= one.words == other.words
        else:
            same &= values_of(call("equal", [one.texts, other.texts]))
    return same


@dataclass(frozen=True)
class Key:
    """Some columns, each compared in a type of `meeting_type` or, for None, in its own."""

    names: tuple[str, ...]
    types: tuple[Any, ...] | None = None

    def columns(self, rows: Columns) -> list[ArrowColumn]:
        columns: list[Any] = [rows.column(name) for name in self.names]
        return columns if self.types is None else list(map(in_type, columns, self.types))

    def lanes(self, rows: Columns) -> list[Lane]:
        lanes = [lane for column in self.columns(rows) for lane in lanes_of(column)]
        return lanes or [Lane(np.zeros(len(rows), np.int64), None)]


@dataclass(frozen=True)
class ByKey(Placement):
    """The blocks of rows by a `Key`."""

    key: Any

    def codes(self, batch: Any) -> np.ndarray:
        return hashes_of(self.key.lanes(batch) if self.key.names else [], len(batch))


def meeting_type(left: Any, right: Any) -> Any:
    """The type in which keys of two types are compared; None if they cannot be."""
    types = pa.types
    kinds = left, right = plain_type(left), plain_type(right)
    if left == right or types.is_null(right):
        return left
    if types.is_null(left):
        return right
    if all(types.is_integer(k) or types.is_decimal(k) or types.is_floating(k) for k in kinds):
        if any(map(types.is_floating, kinds)):
            return pa.float64()
        if all(map(types.is_integer, kinds)) and pa.uint64() not in kinds:
            return common_type(kinds)
        scale = max(getattr(kind, "scale", 0) for kind in kinds)
        whole = max(k.precision - k.scale if types.is_decimal(k) else 20 for k in kinds)
        return decimal_type(min(whole + scale, 76), scale)
    if all(types.is_date(kind) or types.is_timestamp(kind) for kind in kinds):
        if is_zoned(left) != is_zoned(right):
            return None
        kinds = tuple(pa.timestamp("s") if types.is_date(kind) else kind for kind in kinds)
    if all(map(is_text, kinds)) and len({"string" in str(kind) for kind in kinds}) > 1:
        return None
    try:
        return common_type(kinds)
    except pa.ArrowException:
        return None


def hashes_alike(kind: Any, other: Any) -> bool:
    """Whether a value has the same lanes in both types."""
    kinds = plain_type(kind), plain_type(other)
    families = (is_text, pa.types.is_integer, pa.types.is_floating)
    return kinds[0] == kinds[1] or any(all(map(family, kinds)) for family in families)


def in_type(column: ArrowColumn, kind: Any) -> ArrowColumn:
    """A column whose lanes are those that it would have in another type."""
    if hashes_alike(column.type, kind):
        return column
    return as_type(column, kind)


def as_type(column: ArrowColumn, kind: Any) -> ArrowColumn:
    """A column in a `meeting_type`."""
    if kind == pa.float64() and pa.types.is_decimal(column.type):
        return ArrowColumn(as_floats(column))
    if kind == pa.float64():
        return ArrowColumn(plain(column).cast(kind, safe=False))
    return converted(column, kind)


def _spelled_out(array: Any) -> Any:
    if pa.types.is_fixed_size_binary(array.type):
        return cast(array, pa.large_binary())
    texts = [spelling(plain_key(_hashable(value))) for value in array.to_pylist()]
    return pa.array(texts, pa.large_string())


def _hashable(value: Any) -> Any:
    if isinstance(value, dict | list) or type(value) is tuple:
        return tuple(map(_hashable, value.values() if isinstance(value, dict) else value))
    return value


def spelling(form: Any) -> str:
    """A text that is the same for equal keys, given their plain forms."""
    if isinstance(form, tuple):
        return f"({','.join(map(spelling, form))})"
    if isinstance(form, frozenset):
        return f"{{{','.join(sorted(map(spelling, form)))}}}"
    if isinstance(form, int) or (isinstance(form, float) and form.is_integer()):
        return hex(int(form))
    return ascii(form)
