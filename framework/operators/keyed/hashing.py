"""64-bit hashes of keys that are the same in every process, for objects and columns alike.

Python's own hash of a string changes with the process, and hashing libraries take one value per
call. These hashes are computed for whole arrays, and a column hashes as its items would.
"""

import sys
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np

from ...columns import ArrowColumn, Columns, Text, items
from ...columns.text import worth_a_kernel
from ...ranges import offsets_of
from ...views import readonly
from .identity import NAN, NAT, TIME_TAGS, plain_all, split_times

# Temporaries of this many rows stay in the processor's cache.
_STEP = 1 << 15
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STRING, _BYTES, _TUPLE, _SET, _FLOAT, _NONE, _TAG = np.arange(1, 8, dtype=np.uint64) * (
    np.uint64(0xD1B54A32D192ED03)
)


def hash_keys(keys: Any) -> np.ndarray:
    """One hash per key of a list, an array, `Text` or `Columns`. Rows hash as tuples."""
    hashes = np.empty(len(keys), np.uint64)
    for start in range(0, len(keys), _STEP):
        hashes[start : start + _STEP] = _hash_any(keys[start : start + _STEP])
    return hashes


def is_native(column: Any) -> bool:
    """Whether a column can be hashed and compared without making Python objects."""
    if isinstance(column, Columns):
        return all(is_native(column[name]) for name in column.names)
    if isinstance(column, np.ndarray):
        return column.dtype.kind in "biufmM" and column.dtype.itemsize <= 8
    return is_native(column.view()) if isinstance(column, ArrowColumn) else isinstance(column, Text)


def _mix(words: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64: a bijection in which every bit affects every other."""
    mixed = words + _GOLDEN
    mixed ^= mixed >> 30
    mixed *= 0xBF58476D1CE4E5B9
    mixed ^= mixed >> 27
    mixed *= 0x94D049BB133111EB
    mixed ^= mixed >> 31
    return mixed


def _positions(counts: np.ndarray) -> np.ndarray:
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], counts)


def _sum_runs(parts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    totals = np.zeros(len(parts) + 1, np.uint64)
    np.cumsum(parts, out=totals[1:])
    return np.diff(totals.take(offsets_of(counts)))


def _sum_sequences(parts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Digest each run of ``parts``, in a way that depends on their order."""
    return _sum_runs(_mix(parts + _positions(counts).view(np.uint64) * _GOLDEN), counts)


def _hash_fields(fields: list[np.ndarray]) -> np.ndarray:
    """The hashes of tuples, given those of their first, second, ... entries."""
    salts = np.arange(len(fields), dtype=np.uint64) * _GOLDEN
    return _mix(sum(map(_mix, map(np.add, fields, salts)), _TUPLE))


def _hash_any(keys: Any) -> np.ndarray:
    if isinstance(keys, Columns):
        return _hash_fields([_hash_any(keys.column(name)) for name in keys.names])
    if isinstance(keys, ArrowColumn):
        return _hash_arrow(keys)
    if isinstance(keys, Text):
        return _hash_text(keys, _STRING)
    if isinstance(keys, np.ndarray) and keys.ndim > 1:
        entries = _hash_any(keys.reshape(-1, *keys.shape[2:]))
        return _mix(_sum_sequences(entries, np.full(len(keys), keys.shape[1])) + _TUPLE)
    if not is_native(keys):
        return _hash_plain(plain_all(items(keys)))
    if keys.dtype.kind == "f":
        return _hash_floats(keys.astype(np.float64, copy=False))
    if keys.dtype.kind in TIME_TAGS:
        return _hash_times(keys)
    return _mix(keys.astype(np.int64, copy=False).view(np.uint64))


def _hash_text(text: Text, tag: np.uint64) -> np.ndarray:
    if worth_a_kernel(len(text.data)):
        from ...columns.text_kernels import hash_strings

        hashes = np.empty(len(text), np.uint64)
        hash_strings(readonly(text.data), readonly(text.offsets), tag, hashes)
        return hashes
    # Each string is padded with zeros to whole words, an empty one to one word.
    lengths = text.lengths
    counts = np.maximum(lengths + 7 >> 3, 1)
    words = offsets_of(counts)
    padded = np.zeros(8 * words[-1], np.uint8)
    padded[np.repeat(8 * words[:-1], lengths) + _positions(lengths)] = text.data
    parts = _mix(padded.view("<u8") + (8 * _positions(counts)).view(np.uint64) * _GOLDEN)
    return _mix(_sum_runs(parts, counts) + lengths.view(np.uint64) * _GOLDEN + tag)


def _hash_floats(values: np.ndarray) -> np.ndarray:
    words = values.view(np.uint64) ^ _FLOAT
    with np.errstate(invalid="ignore"):
        whole = (np.trunc(values) == values) & (values >= -(2.0**63)) & (values < 2.0**64)
    integers = values[whole]
    words[whole] = np.where(integers < 2.0**63, integers, integers - 2.0**64).astype(np.int64)
    return _mark(_mix(words), np.isnan(values), NAN)


def _hash_arrow(column: ArrowColumn) -> np.ndarray:
    times: Any = column.view()
    if not getattr(column.type, "tz", None):
        return _hash_any(times)
    return _mark(_hash_times(times, "aware "), np.isnat(times), None)


def _hash_times(times: np.ndarray, prefix: str = "") -> np.ndarray:
    tags = _hash_plain([..., prefix + TIME_TAGS[times.dtype.kind]])
    hashes = _hash_fields([tags[:1], tags[1:], *map(_hash_any, split_times(times))])
    return _mark(hashes, np.isnat(times), NAT)


def _mark(hashes: np.ndarray, where: np.ndarray, form: Any) -> np.ndarray:
    if where.any():
        hashes[where] = _hash_plain([form])
    return hashes


def _hash_plain(forms: list[Any]) -> np.ndarray:
    """Hash plain forms, all those of one type at once."""
    kinds = set(map(type, forms))
    if len(kinds) == 1:
        return _HASHERS[kinds.pop()](forms)
    hashes = np.empty(len(forms), np.uint64)
    for kind in kinds:
        rows = [row for row, form in enumerate(forms) if type(form) is kind]
        hashes[rows] = _HASHERS[kind]([forms[row] for row in rows])
    return hashes


def _hash_integers(values: list[int]) -> np.ndarray:
    try:
        return _mix(np.fromiter(values, np.int64, len(values)).view(np.uint64))
    except OverflowError:
        pass
    hashes = _mix(np.fromiter((value & 2**64 - 1 for value in values), np.uint64, len(values)))
    rows = [row for row, value in enumerate(values) if not -(2**63) <= value < 2**64]
    hashes[rows] = _hash_plain([_huge_form(values[row]) for row in rows])
    return hashes


def _huge_form(value: int) -> float | bytes:
    if abs(value) <= sys.float_info.max and float(value) == value:
        return float(value)
    return value.to_bytes(value.bit_length() // 8 + 1, "little", signed=True)


def _lengths(values: list[Any]) -> np.ndarray:
    return np.fromiter(map(len, values), np.int64, len(values))


def _hash_tuples(values: list[tuple[Any, ...]]) -> np.ndarray:
    counts, entries = _lengths(values), list(chain.from_iterable(values))
    width = len(values[0])
    if 0 < width < len(values) and (counts == width).all():
        # The entries at one position usually share a type.
        return _hash_fields([_hash_plain(entries[start::width]) for start in range(width)])
    return _mix(_sum_sequences(_hash_plain(entries), counts) + _TUPLE)


def _hash_sets(values: list[frozenset[Any]]) -> np.ndarray:
    members = _hash_plain(list(chain.from_iterable(values)))
    return _mix(_sum_runs(members, _lengths(values)) + _SET)


_HASHERS: dict[type, Callable[[list[Any]], np.ndarray]] = {
    int: _hash_integers,
    bool: _hash_integers,
    float: lambda values: _hash_floats(np.array(values)),
    str: lambda values: _hash_text(Text.from_strings(values), _STRING),
    bytes: lambda values: _hash_text(Text(b"".join(values), offsets_of(_lengths(values))), _BYTES),
    tuple: _hash_tuples,
    frozenset: _hash_sets,
    type(None): lambda values: _mix(np.full(len(values), _NONE)),
    type(...): lambda values: _mix(np.full(len(values), _TAG)),
}
