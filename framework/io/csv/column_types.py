"""The types of text columns.

Each trait below is true of a column if it is true of every value, so the traits of the whole are
those that all its pieces share, and a column's type cannot depend on where it is cut.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns import Column, Text

MISSING = ("", "NA", "N/A", "#N/A", "n/a", "NULL", "null", "None", "NaN", "nan", "NaT")
_PROBE = 8


class Kind(NamedTuple):
    """A NumPy type (None for text), and what else it takes to read a value as that."""

    dtype: np.dtype | None
    decimal: str = "."
    thousands: bool = False
    zoned: bool = False


TEXT = Kind(None)
_KINDS = {
    "int": Kind(np.dtype(np.int64)),
    "uint": Kind(np.dtype(np.uint64)),
    "bool": Kind(np.dtype(bool)),
    "point": Kind(np.dtype(float)),
    "comma": Kind(np.dtype(float), ","),
    "point, thousands": Kind(np.dtype(float), ".", thousands=True),
    "comma, thousands": Kind(np.dtype(float), ",", thousands=True),
    "date": Kind(np.dtype("M8[D]")),
    "time": Kind(np.dtype("M8[us]")),
    "zoned": Kind(np.dtype("M8[us]"), zoned=True),
}
_OTHER_TRAITS = {
    "complete": "no value is missing",
    "missing": "every value is missing",
    "blank": "every value is empty",
    "whole": "every value is an integer, of whatever size",
    "small": "every value is an integer that a float holds exactly",
    "commaless": "no value has a comma",
}
TRAITS = frozenset([*_KINDS, *_OTHER_TRAITS])


def stated_kind(wanted: Any, decimal: str | None) -> Kind:
    """The kind for a type that the user gave."""
    dtype = np.dtype(wanted)
    if dtype.kind in "UTO":
        return TEXT
    if dtype.kind not in "biufM":
        raise TypeError(f"read_csv gives numbers, booleans, times and str, but not {dtype}.")
    return Kind(np.dtype("M8[us]") if dtype == "M8" else dtype, decimal or ".", bool(decimal))


def chosen_kind(traits: frozenset[str], decimal: str | None) -> Kind | None:
    """The narrowest kind for a column with these traits; None if its commas are ambiguous."""
    if "missing" in traits:
        return TEXT
    for name in ("int", "uint", "bool"):
        if {name, "complete"} <= traits:
            return _KINDS[name]
    if "whole" in traits and "small" not in traits:
        # Long ids stay text rather than lose their last digits.
        return TEXT
    if "point" in traits and decimal != ",":
        return _KINDS["point"]
    # Without a comma anywhere, 192.168.100.200 is more likely an address than a number.
    commas = decimal == "," or (decimal is None and "commaless" not in traits)
    point = "point, thousands" in traits and decimal != ","
    if commas and "comma, thousands" in traits:
        return None if point else _KINDS["comma" if "comma" in traits else "comma, thousands"]
    if point:
        return _KINDS["point, thousands"]
    return next((_KINDS[name] for name in ("date", "time", "zoned") if name in traits), TEXT)


def traits_of(strings: Any, candidates: frozenset[str]) -> frozenset[str]:
    """Those of the candidates that are true of every value. Missing values fit every kind."""
    values = _present(strings).drop_null()
    found = {"complete"} if len(values) == len(strings) else set()
    if not len(values):
        blank = _all(pc.equal(pc.ascii_trim_whitespace(strings), ""))
        return candidates & (
            TRAITS - {"complete", "blank"} | found | ({"blank"} if blank else set())
        )

    def holds(trait: str, test: Callable[[Any], bool]) -> bool:
        return trait in candidates and test(values[:_PROBE]) and test(values)

    if holds("whole", _are_whole):
        found |= {"whole", "commaless", "point", "comma", "point, thousands", "comma, thousands"}
        found |= {name for name in ("int", "uint") if holds(name, partial(_fits, _KINDS[name]))}
        short = pc.max(pc.binary_length(values)).as_py() < 16
        if short or pc.max(pc.abs(values.cast(pa.float64()))).as_py() < 2**53:
            found.add("small")
        return candidates & found
    for name, kind in _KINDS.items():
        if name.removesuffix(", thousands") in found or holds(name, partial(_fits, kind)):
            found.add(name)
    if not (_bytes(values) == ord(",")).any() or not pc.match_substring(values, ",").true_count:
        found.add("commaless")
    return candidates & found


def convert(strings: Any, kind: Kind) -> Column | int:
    """The column, or the position of the first value that is not of this kind."""
    if kind.dtype is None:
        return Text.from_arrow(strings)
    values = _present(strings)
    if (converted := _converted(kind, values)) is not None:
        return converted.to_numpy(zero_copy_only=False).astype(kind.dtype, copy=False)
    low, high = 0, len(values)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _fits(kind, values[low:middle]) else (low, middle)
    return low


def are_solid(strings: Any) -> bool:
    """A quick test, which may fail to say so, that no string is empty or holds a blank."""
    shortest = pc.min(pc.binary_length(strings)).as_py()
    return bool(shortest) and _bytes(strings).min() > ord(" ")


def _bytes(strings: Any) -> np.ndarray:
    """The bytes of the strings, and perhaps of others that they were sliced from."""
    return np.frombuffer(strings.buffers()[2] or b"", np.uint8)


def _present(strings: Any) -> Any:
    """The values without blanks around them, and with nulls for those that are missing."""
    data = _bytes(strings)
    # A quick look spares most columns the rest: each word for a missing value has an N or an n.
    if are_solid(strings) and not ((data | 32) == ord("n")).any():
        return strings
    trimmed = pc.ascii_trim_whitespace(strings)
    missing = pc.is_in(trimmed, pa.array(MISSING, trimmed.type))
    return pc.if_else(missing, None, trimmed) if missing.true_count else trimmed


def _all(truths: Any) -> bool:
    return truths.false_count == 0


def _are_whole(values: Any) -> bool:
    if _all(pc.ascii_is_decimal(values)):
        return True
    digits = pc.ascii_ltrim(values, "+-")
    signs = pc.subtract(pc.binary_length(values), pc.binary_length(digits))
    return _all(pc.ascii_is_decimal(digits)) and _all(pc.less_equal(signs, 1))


def _fits(kind: Kind, values: Any) -> bool:
    return _converted(kind, values) is not None


def _without_thousands(values: Any, decimal: str) -> Any:
    """Numbers as spreadsheets display them, made plain: no marks of thousands, an ASCII minus."""
    values = pc.replace_substring(values, "\u2212", "-")
    marks = "['\u2019\u00a0\u202f" + (",]" if decimal == "." else ".]")
    proper = rf"^[-+]?[1-9]\d?\d?({marks}\d{{3}})+([{decimal}]\d*)?$"
    plain = pc.replace_substring_regex(values, marks, "")
    return pc.if_else(pc.match_substring_regex(values, proper), plain, values)


def _converted(kind: Kind, values: Any) -> Any:
    assert kind.dtype is not None
    letter = kind.dtype.kind
    if letter in "biu" and values.null_count:
        return None
    if letter == "b":
        lower = pc.ascii_lower(values)
        known = _all(pc.is_in(lower, pa.array(["true", "false"], lower.type)))
        return pc.equal(lower, "true") if known else None
    if letter in "iu":
        # Arrow by itself takes 0x10 for an integer, but not +10.
        if not _are_whole(values):
            return None
        if (_bytes(values) == ord("+")).any():
            values = pc.ascii_ltrim(values, "+")
    if letter == "f" and kind.thousands:
        values = _without_thousands(values, kind.decimal)
    if letter == "f" and kind.decimal == ",":
        if pc.match_substring(values, ".").true_count:
            return None
        values = pc.replace_substring(values, ",", ".")
    try:
        target = pa.timestamp("us", "UTC") if kind.zoned else pa.from_numpy_dtype(kind.dtype)
        return values.cast(target)
    except pa.ArrowInvalid:
        return None
