"""A column of strings, held as UTF-8 bytes plus offsets."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...tags import stored_as
from ..ranges import offsets_of
from ..views import readonly

# Lone surrogates, as in file names, must survive a round trip.
_ERRORS = "surrogatepass"
_KERNEL_BYTES = 1 << 13


@stored_as("text")
class Text:
    """An immutable column of strings with no Python object per string.

    String ``i`` is ``data[offsets[i]:offsets[i + 1]]`` in UTF-8. ``data`` is ``uint8``;
    ``offsets`` is ``int64``, starts at 0 and ends at ``len(data)``.

    >>> words = Text.from_strings(["ab", "", "çd"])
    >>> words[2], words[::2].tolist(), (words == "ab").tolist()
    ('çd', ['ab', 'çd'], [True, False, False])
    """

    __slots__ = ("data", "offsets")
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, data: np.ndarray | bytes, offsets: np.ndarray | Sequence[int]) -> None:
        data = np.frombuffer(data, np.uint8) if isinstance(data, bytes) else data
        offsets = np.ascontiguousarray(offsets, np.int64)
        if data.dtype != np.uint8 or data.ndim != 1 or offsets.ndim != 1 or not len(offsets):
            raise ValueError(
                "Text takes a uint8 array and one more offset than there are strings; "
                "use Text.from_strings for a list of str."
            )
        first, last = int(offsets[0]), int(offsets[-1])
        if not 0 <= first <= last <= len(data) or (offsets[1:] < offsets[:-1]).any():
            raise ValueError(f"Text offsets must ascend within the {len(data)} bytes of data.")
        self.data: np.ndarray = np.ascontiguousarray(data[first:last])
        self.offsets: np.ndarray = offsets - first if first else offsets

    @classmethod
    def from_strings(cls, strings: Iterable[str]) -> Text:
        """Encode Python strings."""
        strings = list(strings)
        joined = "".join(strings)
        data = joined.encode("utf-8", _ERRORS)
        parts = strings if joined.isascii() else [s.encode("utf-8", _ERRORS) for s in strings]
        return cls(data, offsets_of(np.fromiter(map(len, parts), np.int64, len(parts))))

    @classmethod
    def from_arrow(cls, array: Any) -> Text:
        """Wrap an Arrow string array that has no nulls, sharing its bytes where possible."""
        import pyarrow as pa

        if array.null_count:
            raise ValueError("Text cannot hold missing values; fill or drop them first.")
        if not len(array):
            return cls(b"", [0])
        if isinstance(array, pa.ChunkedArray):
            parts = [cls.from_arrow(chunk) for chunk in array.chunks]
            return parts[0] if len(parts) == 1 else cls.concat(parts)
        # The first cast imports Arrow's compute functions, which is slow.
        if array.type not in (pa.string(), pa.large_string()):
            array = array.cast(pa.large_string())
        _, offsets, data = array.buffers()
        width = np.dtype(np.int32 if array.type == pa.string() else np.int64)
        return cls(
            np.frombuffer(data or b"", np.uint8),
            np.frombuffer(offsets, width, len(array) + 1, width.itemsize * array.offset),
        )

    @classmethod
    def concat(cls, parts: Sequence[Text]) -> Text:
        """Join columns end to end."""
        if not parts:
            return cls(b"", [0])
        lengths = np.concatenate([part.lengths for part in parts])
        return cls(np.concatenate([part.data for part in parts]), offsets_of(lengths))

    def to_arrow(self) -> Any:
        """An Arrow ``large_string`` array on the same memory."""
        import pyarrow as pa

        return pa.LargeStringArray.from_buffers(
            len(self), pa.py_buffer(self.offsets), pa.py_buffer(self.data)
        )

    def tolist(self) -> list[str]:
        """The strings as Python objects."""
        raw = self.data.tobytes()
        bounds = pairwise(self.offsets.tolist())
        if raw.isascii():
            whole = raw.decode("ascii")
            return [whole[start:stop] for start, stop in bounds]
        return [raw[start:stop].decode("utf-8", _ERRORS) for start, stop in bounds]

    @property
    def lengths(self) -> np.ndarray:
        """The length of each string in bytes."""
        return np.diff(self.offsets)

    @property
    def nbytes(self) -> int:
        """The memory held."""
        return self.data.nbytes + self.offsets.nbytes

    def take(self, indices: np.ndarray) -> Text:
        """The strings at these positions, or where this mask is true."""
        starts = self.offsets[:-1][indices]
        return gather_text(self.data, starts, self.offsets[1:][indices] - starts)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[str]:
        return iter(self.tolist())

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            position = range(len(self))[index]
            start, stop = self.offsets[position : position + 2]
            return self.data[start:stop].tobytes().decode("utf-8", _ERRORS)
        if isinstance(index, slice):
            start, stop, step = index.indices(len(self))
            if step == 1:
                offsets = self.offsets[start : max(start, stop) + 1]
                part = object.__new__(Text)
                part.data, part.offsets = self.data[offsets[0] : offsets[-1]], offsets - offsets[0]
                return part
        return self.take(index)

    def __eq__(self, other: object) -> Any:
        """Compare string by string with one ``str`` or a column of equal length."""
        if isinstance(other, str):
            other = Text.from_strings([other])
            candidates = np.flatnonzero(self.lengths == len(other.data))
            rows = self.take(candidates).data.reshape(len(candidates), len(other.data))
            equal = np.zeros(len(self), bool)
            equal[candidates] = (rows == other.data).all(axis=1)
            return equal
        if not isinstance(other, Text):
            return NotImplemented
        equal = self.lengths == other.lengths
        candidates = np.flatnonzero(equal)
        mine, theirs = self.take(candidates), other.take(candidates)
        differences = np.flatnonzero(mine.data != theirs.data)
        equal[candidates[np.searchsorted(mine.offsets, differences, "right") - 1]] = False
        return equal

    def __ne__(self, other: object) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else ~equal

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.tolist(), dtype=dtype or object)

    def __reduce__(self) -> tuple[Any, ...]:
        return Text, (self.data, self.offsets)

    def __repr__(self) -> str:
        shown = [repr(string) for string in self[:6]] + ["..."] * (len(self) > 6)
        return f"Text([{', '.join(shown)}])"


def gather_text(data: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> Text:
    """Copy byte ranges of ``data`` into a new column."""
    offsets = offsets_of(lengths)
    if not worth_a_kernel(offsets[-1]):
        return Text(
            data[np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])], offsets
        )
    from .text_kernels import gather_strings

    gathered = np.empty(offsets[-1], np.uint8)
    gather_strings(readonly(data), readonly(starts), offsets, gathered)
    return Text(gathered, offsets)


def worth_a_kernel(size: int) -> bool:
    """Whether this many bytes of text go to compiled code, which small jobs need not load."""
    # Users turn Numba off to debug their own functions, and these kernels cannot run as Python.
    return size >= _KERNEL_BYTES and os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0")
