"""Quick looks at Arrow's large strings, and the words for a missing value.

Arrow imports pandas when it converts a Python value, so constants are built from buffers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns import Text
from ...columns.buffers import from_numpy, offsets_in, valid_of, values_of

NOT_A_NUMBER = ("NaN", "nan", "NAN")
PLACEHOLDERS = ("-", "--", "---", "\u2013", "\u2014", "?", ".", "..")
"""These count as missing too, but with a warning: a dash may also stand for zero."""
MISSING = (
    *("", "NA", "N/A", "#N/A", "n/a", "N/a", "n.a.", "N.A.", "<NA>", "#NA", "NaT", "\\N"),
    *("NULL", "null", "Null", "(null)", "None", "nil"),
)
PROBE = 8


def strings_of(texts: Sequence[str]) -> Any:
    """An array of these strings."""
    return Text.from_strings(texts).to_arrow()


def bytes_of(strings: Any) -> np.ndarray:
    """The bytes of the strings, end to end."""
    offsets: Any = offsets_in(strings)
    return np.frombuffer(strings.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]


def lengths_of(strings: Any) -> np.ndarray:
    """The bytes in each."""
    offsets: Any = offsets_in(strings)
    return offsets[1:] - offsets[:-1]


def byte_at(strings: Any, place: int) -> np.ndarray:
    """Each string's byte at this place, or its last for -1. Of shorter strings, any byte."""
    offsets: Any = offsets_in(strings)
    data = np.frombuffer(strings.buffers()[2] or b"\0", np.uint8)
    if place < 0:
        return data.take(offsets[1:] - 1, mode="clip")
    return data[min(place, len(data) - 1) :].take(offsets[:-1], mode="clip")


def one_of(data: np.ndarray, characters: bytes) -> np.ndarray:
    """Which bytes are among these."""
    table = np.zeros(256, bool)
    table[list(characters)] = True
    return table.take(data)


def are_solid(strings: Any) -> bool:
    """Whether no string is null or empty, or starts with a blank."""
    if strings.null_count or not len(strings):
        return False
    return bool(lengths_of(strings).min() and byte_at(strings, 0).min() > ord(" "))


def where(strings: Any, mask: np.ndarray) -> Any:
    """The strings for which the mask is true."""
    return strings if mask.all() else strings.filter(from_numpy(mask))


def matching(strings: Any, pattern: str, among: np.ndarray | None = None) -> np.ndarray:
    """Which strings match. If a mask ``among`` is given, only those are tried."""
    found = np.zeros(len(strings), bool)
    among = ~found if among is None else among
    if among.any():
        matches = pc.match_substring_regex(where(strings, among), pattern)
        valid = valid_of(matches)
        found[among] = values_of(matches) if valid is None else values_of(matches) & valid
    return found


def first_matching(strings: Any, pattern: str, needs: bytes = b"", wanted: bool = True) -> Any:
    """The first string that matches, or that does not; None if none has a byte that it needs."""
    for part in (strings[:PROBE], strings):
        if needs and not any((bytes_of(part) == byte).any() for byte in needs):
            continue
        if (found := matching(part, pattern) == wanted).any():
            return part[int(found.argmax())].as_py()
    return None


def first_where(strings: Any, mask: np.ndarray) -> str | None:
    """The first string for which the mask is true."""
    return strings[int(mask.argmax())].as_py() if mask.any() else None


def trimmed(strings: Any) -> Any:
    """Without blanks around them."""
    if len(strings) and min(byte_at(strings, 0).min(), byte_at(strings, -1).min()) <= ord(" "):
        return pc.ascii_trim_whitespace(strings)
    return strings


def among(strings: Any, words: Sequence[str]) -> np.ndarray:
    """Which strings are one of a few words."""
    lengths, encoded = lengths_of(strings), [word.encode() for word in words]
    found = (lengths == 0) & (b"" in encoded)
    likely = one_of(byte_at(strings, 0), b"".join(word[:1] for word in encoded))
    likely &= (lengths > 0) & (lengths <= max(map(len, encoded), default=0))
    if likely.any():
        found[likely] = values_of(pc.is_in(where(strings, likely), strings_of(words)))
    return found


def with_nulls(strings: Any, gaps: np.ndarray) -> Any:
    """The strings, but null where there are gaps."""
    if not gaps.any():
        return strings
    return strings.take(from_numpy(np.arange(len(strings)), ~gaps))


def cast_or_none(strings: Any, kind: Any) -> Any:
    """The strings as values of a type, if Arrow can read them all."""
    try:
        # A cast that fails is slow, and most fail at once.
        strings[:PROBE].cast(kind)
        return strings.cast(kind)
    except pa.ArrowInvalid:
        return None
