"""Numbers as people and spreadsheets write them: grouped, with a comma, a currency or brackets."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns.buffers import from_numpy, values_of
from .strings import (
    byte_at,
    bytes_of,
    cast_or_none,
    first_matching,
    first_where,
    lengths_of,
    matching,
    one_of,
    strings_of,
    where,
)

Facts = dict[str, str | None]
"""By what is true of some value, the first such value."""

_BLANK = r"[ \x{a0}\x{202f}]"
_SIGN = r"[-+\x{2212}]"
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|kr|zł|Kč"
_CURRENCY = rf"(?:(?:US|R|C|A)?\p{{Sc}}|{_CODES})"
_ADDRESS = r"^\d{1,3}(\.\d{1,3}){3}$"
_STARTS = bytes([*b"0123456789+-.,($iI", *range(0xC2, 0xF0)])
_PHONE_BYTES = 9
_LONG = r"^[-+]?([1-9]\d{16,}|9\d{15})([.,]\d*)?$"  # from about 2**53


def _pattern(decimal: str) -> str:
    other = "," if decimal == "." else "."
    grouped = rf"[1-9]\d?\d?(?:(?:[{other}'\x{{2019}}]|{_BLANK})\d{{3}})+"
    in_lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" * (decimal == ".")
    body = rf"(?:(?:\d+|{grouped}{in_lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    before, after = rf"{_CURRENCY}{_BLANK}*", rf"{_BLANK}?(?:{_CURRENCY}|%)"
    bare = rf"(?:{before}{body}|{body}(?:{after})?)"
    forms = [
        rf"{_SIGN}?{bare}|{before}{_SIGN}{body}|{body}-(?:{after})?|{before}{body}-",
        rf"\({bare}\)|{before}\({body}\)|[-+]?(?i:inf|infinity)",
    ]
    return f"^(?:{'|'.join(forms)})$"


_STYLES = {mark: _pattern(mark) for mark in ".,"}


def inspect_numbers(values: Any) -> tuple[np.ndarray, Facts, Any]:
    """Which values are numbers, facts about those, and all as an array if they are plain."""
    numbers = np.ones(len(values), bool)
    facts: Facts = {}
    # Each fact must come out the same whichever of these ways a piece of the column takes.
    bare: Facts = dict.fromkeys(("no percent", "not cents"), values[0].as_py())
    if _are_whole(values):
        facts, plain = _whole_numbers(values)
        return numbers, facts | bare | {"whole": values[0].as_py()}, plain
    if (plain := cast_or_none(values, pa.float64())) is not None:
        facts["not comma style"] = first_matching(values, _STYLES[","], b".", wanted=False)
        facts |= bare
    else:
        likely = one_of(byte_at(values, 0), _STARTS) | (byte_at(values, 3) == ord(" "))
        likely |= (byte_at(values, 1) == ord("$")) | (byte_at(values, 2) == ord("$"))
        point, comma = (matching(values, _STYLES[mark], likely) for mark in ".,")
        numbers = point | (comma & ~matching(values, _ADDRESS, comma & ~point))
        if not numbers.any():
            return numbers, {}, None
        facts["not point style"] = first_where(values, numbers & ~point)
        facts["not comma style"] = first_where(values, numbers & ~comma)
        values = where(values, numbers)
        facts |= _decorations(values)
    facts["not whole"] = first_matching(values, r"^[-+]?\d+$", wanted=False)
    facts["point"] = first_matching(values, r"\.", b".")
    if not facts["not comma style"]:
        facts["whole"] = first_matching(values, r"^[-+]?\d+$")
    facts["exponent"] = first_matching(values, r"^\d+E\d+$|^\d[.,]\d{1,5}E\+1\d$", b"E")
    if plain is None or (abs(values_of(plain)) >= 9e15).any():
        facts["rounded"] = first_where(values, matching(values, _LONG, lengths_of(values) > 15))
    facts["no serial day"] = _unlike_a_serial_day(values)
    facts["zeros"] = _with_leading_zeros(values)
    return numbers, facts, plain


def plain_numbers(values: Any, decimal: str, grouped: bool) -> Any:
    """The values as Arrow reads numbers; those that are none in this style stay as they are."""
    proper = matching(values, _STYLES[decimal])
    if not grouped:
        proper &= ~matching(values, "," if decimal == "." else r"\.", proper)
    negative = matching(values, r"^[^\d]*[-(\x{2212}]|\d-", proper)
    percent = matching(values, "%", proper) & ~matching(values, r"\d[eE]", proper)
    digits = pc.replace_substring_regex(values, rf"{_CURRENCY}|^[^\d.,iI]+|-[^\d]*$", "")
    digits = pc.replace_substring_regex(digits, rf"^{_SIGN}|[^-+\d{decimal}a-zA-Z]", "")
    signs, powers = (
        strings_of(["", mark]).take(from_numpy(mask.view(np.int8)))
        for mark, mask in (("-", negative), ("e-2", percent))
    )
    joined = pc.binary_join_element_wise(
        signs, pc.replace_substring(digits, ",", "."), powers, strings_of([""])[0]
    )
    # What is no number in this style must not pass for one in Arrow's.
    others = pc.if_else(from_numpy(matching(values, "(?i)^nan$")), values, _spoiled(values))
    return pc.if_else(from_numpy(proper), joined, others)


def read_numbers(values: Any, kind: Any, decimal: str, grouped: bool) -> Any:
    """The values in a type of number, or None if one does not fit."""
    if pa.types.is_integer(kind):
        # Arrow by itself takes 0x10 for an integer, but not +10.
        if not _are_whole(values):
            values = pc.replace_substring_regex(
                plain_numbers(values, decimal, grouped), r"\.0*$", ""
            )
        return cast_or_none(_unsigned(values), kind) if _are_whole(values) else None
    if decimal == "." and (plain := cast_or_none(values, kind)) is not None:
        return plain
    if decimal == "," and not (bytes_of(values) == ord(".")).any():
        plain = cast_or_none(pc.replace_substring(values, ",", "."), kind)
        if plain is not None:
            return plain
    return cast_or_none(plain_numbers(values, decimal, grouped), kind)


def _spoiled(values: Any) -> Any:
    return pc.binary_join_element_wise(values, strings_of(["?"])[0], strings_of([""])[0])


def _are_whole(values: Any) -> bool:
    if not (data := bytes_of(values)).size or data.max() > ord("9"):
        return not data.size
    if data.min() >= ord("0"):
        return True
    signed = one_of(byte_at(values, 0), b"+-") & (lengths_of(values) > 1)
    return np.count_nonzero(data < ord("0")) == np.count_nonzero(signed)


def _unsigned(values: Any) -> Any:
    return pc.ascii_ltrim(values, "+") if (byte_at(values, 0) == ord("+")).any() else values


def _whole_numbers(values: Any) -> tuple[Facts, Any]:
    first, lengths = byte_at(values, 0), lengths_of(values)
    facts = {"zeros": _with_leading_zeros(values), "no serial day": _unlike_a_serial_day(values)}
    facts["no phone"] = first_where(values, (first != ord("+")) | (lengths < _PHONE_BYTES))
    digits = _unsigned(values)
    if (plain := cast_or_none(digits, pa.int64())) is None:
        facts["not int64"] = values[0].as_py()
    if lengths.max(initial=0) > 15:
        facts["rounded"] = first_where(values, matching(values, _LONG, lengths > 15))
        reals = values_of(digits.cast(pa.float64()))
        facts["large"] = first_where(values, abs(reals) >= 2**53)
        if plain is None and cast_or_none(digits, pa.uint64()) is None:
            facts["not uint64"] = values[0].as_py()
    facts["not uint64"] = facts.get("not uint64") or first_where(values, first == ord("-"))
    return facts, plain


def _unlike_a_serial_day(values: Any) -> str | None:
    """Spreadsheets count days from 1900, so that those from 1982 to 2036 look alike."""
    return first_matching(values, r"^[34]\d{4}([.,]\d+)?$", wanted=False)


def _with_leading_zeros(values: Any) -> str | None:
    zero = (byte_at(values, 0) == ord("0")) & (lengths_of(values) > 1)
    return first_where(values, zero & (byte_at(values, 1) - ord("0") < 10)) if zero.any() else None


def _decorations(numbers: Any) -> Facts:
    facts = {
        "comma": first_matching(numbers, ",", b","),
        "not cents": first_matching(numbers, r",\d\d$", wanted=False),
        "no list": first_matching(numbers, r"\..*,|,0\d|,\d+[eE]", b","),
        "brackets": first_matching(numbers, r"\(|\d-", b"(-"),
        "blanks": first_matching(numbers, r"\d \d", b" "),
        "percent": first_matching(numbers, "%", b"%"),
        "no percent": first_matching(numbers, "%", wanted=False),
    }
    money = where(numbers, matching(numbers, _CURRENCY))
    units = pc.extract_regex(money, f"(?P<unit>{_CURRENCY})").field(0)
    for unit in pc.unique(units):
        facts[f"currency {unit.as_py()}"] = first_where(money, values_of(pc.equal(units, unit)))
    return facts
