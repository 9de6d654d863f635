"""The types of text columns.

Each trait below is true of a column if it is true of every value, so the traits of the whole are
those that all its pieces share, and a column's type cannot depend on where it is cut.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..columns import Column, Text

MISSING = ("", "NA", "N/A", "#N/A", "n/a", "NULL", "null", "None", "NaN", "nan", "NaT")
_PROBE = 8


class Kind(NamedTuple):
    """A NumPy type (None for text), and what else it takes to read a value as that."""

    dtype: np.dtype | None
    decimal: str = "."
    zoned: bool = False


TEXT = Kind(None)
_KINDS = {
    "int": Kind(np.dtype(np.int64)),
    "uint": Kind(np.dtype(np.uint64)),
    "bool": Kind(np.dtype(bool)),
    "point": Kind(np.dtype(float)),
    "comma": Kind(np.dtype(float), ","),
    "date": Kind(np.dtype("M8[D]")),
    "time": Kind(np.dtype("M8[us]")),
    "zoned": Kind(np.dtype("M8[us]"), zoned=True),
}
TRAITS = frozenset([*_KINDS, "complete", "missing", "blank", "whole", "small", "grouped"])


def stated_kind(wanted: Any, decimal: str) -> Kind:
    """The kind for a type that the user gave."""
    dtype = np.dtype(wanted)
    if dtype.kind in "UTO":
        return TEXT
    if dtype.kind not in "biufM":
        raise TypeError(f"read_csv gives numbers, booleans, times and str, but not {dtype}.")
    return Kind(np.dtype("M8[us]") if dtype == "M8" else dtype, decimal)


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
    if "comma" in traits and decimal != ".":
        return None if "grouped" in traits and decimal is None else _KINDS["comma"]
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
        found |= {"whole", "point", "comma"}
        found |= {name for name in ("int", "uint") if _fits(_KINDS[name], values)}
        if pc.max(pc.abs(values.cast(pa.float64()))).as_py() < 2**53:
            found.add("small")
        return candidates & (found | {"grouped"})
    for name, kind in _KINDS.items():
        if holds(name, lambda some, kind=kind: _fits(kind, some)):  # type: ignore[misc]
            found.add(name)
    if "comma" in found and _all(
        pc.match_substring_regex(values, r"^[-+]?(\d+|[1-9]\d?\d?,\d{3})$")
    ):
        found.add("grouped")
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


def _present(strings: Any) -> Any:
    """The values without blanks around them, and with nulls for those that are missing."""
    trimmed = pc.ascii_trim_whitespace(strings)
    missing = pc.is_in(trimmed, pa.array(MISSING, trimmed.type))
    return pc.if_else(missing, None, trimmed) if missing.true_count else trimmed


def _all(truths: Any) -> bool:
    return truths.false_count == 0


def _are_whole(values: Any) -> bool:
    digits = pc.ascii_ltrim(values, "+-")
    signs = pc.subtract(pc.binary_length(values), pc.binary_length(digits))
    return _all(pc.ascii_is_decimal(digits)) and _all(pc.less_equal(signs, 1))


def _fits(kind: Kind, values: Any) -> bool:
    return _converted(kind, values) is not None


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
        values = pc.ascii_ltrim(values, "+")
    elif letter == "f" and kind.decimal == ",":
        if pc.match_substring(values, ".").true_count:
            return None
        values = pc.replace_substring(values, ",", ".")
    try:
        target = pa.timestamp("us", "UTC") if kind.zoned else pa.from_numpy_dtype(kind.dtype)
        return values.cast(target)
    except pa.ArrowInvalid:
        return None
