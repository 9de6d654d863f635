"""Turning fields into a column of the chosen kind."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns import Held, Text
from ...columns.buffers import from_numpy
from ...columns.conversion import column_of
from ...columns.views import view_of
from .column_types import Kind
from .numbers import read_numbers
from .profiles import FORMULA, gaps_in, stated_gaps
from .strings import (
    NOT_A_NUMBER,
    PLACEHOLDERS,
    among,
    cast_or_none,
    strings_of,
    trimmed,
    where,
    with_nulls,
)
from .times import read_times


def convert(strings: Any, kind: Kind, missing: Sequence[str] | None) -> Held | str:
    """The column, or the first value that is not of this kind."""
    if pa.types.is_large_string(kind.type) or pa.types.is_string(kind.type):
        return _text(strings, kind, missing)
    strings = trimmed(strings)
    gaps = gaps_in(strings, missing)
    if pa.types.is_floating(kind.type) and missing is None and gaps.any():
        gaps &= ~among(strings, NOT_A_NUMBER)
    if kind.stated and missing is None and gaps.any():
        gaps &= ~among(strings, PLACEHOLDERS)
    values = where(strings, ~gaps)
    if (array := _read(values, kind)) is None:
        low, high = 0, len(values)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if _read(values[low:middle], kind) is None else (middle, high)
        return values[low].as_py()
    if gaps.any():
        array = array.take(from_numpy(np.maximum(np.cumsum(~gaps) - 1, 0), ~gaps))
    return _held(array, kind)


def promote(plain: Any, kind: Kind) -> Held | None:
    """The column from values that were read before its kind was known, if they mean the same."""
    types = pa.types
    if types.is_integer(plain.type):
        same = types.is_integer(kind.type) or types.is_floating(kind.type)
    elif types.is_floating(plain.type):
        same = types.is_floating(kind.type) and kind.decimal == "."
    else:
        same = types.is_temporal(kind.type) and getattr(kind.type, "unit", "") != "ns"
    return _held(plain.cast(kind.type, safe=False), kind) if same else None


def _read(values: Any, kind: Kind) -> Any:
    types, wanted = pa.types, kind.type
    if not len(values):
        return pa.nulls(0, wanted)
    if types.is_integer(wanted) or types.is_floating(wanted) or types.is_decimal(wanted):
        return read_numbers(values, wanted, kind.decimal, kind.grouped)
    if types.is_timestamp(wanted) or types.is_date(wanted):
        zoned = pa.timestamp(wanted.unit, "UTC") if kind.zoned else wanted
        times = read_times(values, zoned, kind.day_first, kind.format)
        return None if times is None else times.cast(wanted)
    if types.is_time(wanted):
        day, nothing = strings_of(["1970-01-01 ", ""])
        stamps = pc.binary_join_element_wise(day, values, nothing)
        times = read_times(stamps, pa.timestamp(wanted.unit), None, None)
        return None if times is None else times.cast(wanted)
    try:
        return cast_or_none(values, wanted)
    except pa.ArrowNotImplementedError:
        raise TypeError(f"read_csv cannot read text as {wanted}.") from None


def _held(array: Any, kind: Kind) -> Held:
    if kind.shown is None:
        return column_of(array, exact=True)
    if kind.holder or array.null_count:
        return column_of(array, holder=kind.holder)
    return np.asarray(view_of(array)).astype(kind.shown, copy=False)


def _text(strings: Any, kind: Kind, missing: Sequence[str] | None) -> Held:
    if kind.formulas:
        strings = pc.replace_substring_regex(strings, FORMULA, r"\1")
    gaps = stated_gaps(strings, missing or ())
    filled = pa.Array.from_buffers(
        strings.type, len(strings), [None, *strings.buffers()[1:]], offset=strings.offset
    )
    if kind.holder is None and not gaps.any() and kind.type == strings.type:
        return Text.from_arrow(filled)
    return column_of(with_nulls(filled, gaps).cast(kind.type), exact=True, holder=kind.holder)
