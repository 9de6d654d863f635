"""Fields of a text chunk, given by their bounds, as ids, names or weights."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...framework import InputError, Text, TextChunk

LONGEST_NUMBER = 1000
_QUOTE, _POINT, _ZERO = b'".0'
_TAB, _LF, _CR, _SPACE = b"\t\n\r "
_WEIGHT_ADVICE = "Mend it, or see --decimal and --columns."


def scratch() -> np.ndarray:
    """The room that the kernels need to convert one real number."""
    return np.empty(LONGEST_NUMBER + 16, np.uint8)


def narrowed(ids: np.ndarray) -> np.ndarray:
    """A copy of integer ids, in 32 bits if they fit."""
    fits = not len(ids) or (ids.max() < 2**31 and ids.min() >= -(2**31))
    return ids.astype(np.int32 if fits else ids.dtype)


@dataclass(frozen=True)
class Fields:
    """Field ``i`` is ``chunk.data[starts[i]:ends[i]]``."""

    chunk: TextChunk
    starts: np.ndarray
    ends: np.ndarray

    def __getitem__(self, selection: np.ndarray) -> Fields:
        return Fields(self.chunk, self.starts[selection], self.ends[selection])

    def require(self, fine: np.ndarray, cause: str) -> None:
        """Raise for the first field that is not fine; it takes the place of ``{}`` in ``cause``."""
        if not fine.all():
            raise self.error(int(fine.argmin()), cause)

    def error(self, index: int, cause: str) -> InputError:
        """An error at the line of one field; the field takes the place of ``{}`` in ``cause``."""
        start, end = int(self.starts[index]), int(self.ends[index])
        field = self.chunk.data[start:end][:160].tobytes().decode(errors="ignore")
        shown = repr(field if len(field) <= 40 else field[:40] + "...")
        return self.chunk.error(cause.replace("{}", shown, 1), start)

    def ids(self, advice: str = "") -> np.ndarray:
        """Integers as int64, or as uint64 if one needs it."""
        from .text_kernels import INVALID, NATURAL, NEGATIVE

        bits, kinds = self._integers()
        values = bits.view(np.int64)
        wide = (kinds == NATURAL) & (values < 0)
        if (odd := kinds == INVALID).any():
            values[odd] = self[odd]._ids_written_as_reals(advice)
        if wide.any():
            self.require(
                (kinds != NEGATIVE) & ~(odd & (values < 0)),
                "the id {} is negative while others are 2^63 or more, so no 64-bit type holds "
                "them all. Pass --names to take ids as text.",
            )
            return bits
        return values

    def weights(self, decimal: str = ".", advice: str = _WEIGHT_ADVICE) -> np.ndarray:
        """int64 if all are written as integers that fit, otherwise float64."""
        from .text_kernels import NATURAL, NEGATIVE

        bits, kinds = self._integers()
        values = bits.view(np.int64)
        if (kinds == np.where(values < 0, NEGATIVE, NATURAL)).all():
            return values
        reals = self._reals(decimal)
        self.require(
            np.isfinite(reals),
            f"the weight {{}} is not a finite number with {decimal!r} as its decimal mark. "
            f"{advice}",
        )
        return reals

    def with_leading_zeros(self) -> np.ndarray:
        """Which fields are a zero and at least two more digits."""
        digits = [self.chunk.padded[self.starts + place] - _ZERO for place in range(3)]
        long = self.ends - self.starts >= 3
        return long & (digits[0] == 0) & (digits[1] < 10) & (digits[2] < 10)

    def among(self, words: Iterable[str]) -> np.ndarray:
        """Which fields are one of these words in lower-case ASCII, whatever their own case."""
        found = np.zeros(len(self.starts), bool)
        for word in words:
            same = self.ends - self.starts == len(word)
            for place, letter in enumerate(word.encode()):
                same &= self.chunk.padded[self.starts + place] | 32 == letter
            found |= same
        return found

    def names(self) -> Text:
        """The fields as text, with the doubled quotes of quoted fields made single."""
        self.require(self.ends > self.starts, "a vertex name is empty.")
        data = self.chunk.data
        bounds = np.column_stack([self.starts, self.ends]).ravel()
        names = Text(data, bounds if len(bounds) else [0]).take(np.arange(0, len(bounds), 2))
        quotes = np.flatnonzero(names.data == _QUOTE)
        owners = np.searchsorted(names.offsets, quotes, "right") - 1
        extra = quotes[data[self.starts[owners] - 1] == _QUOTE][::2]
        offsets = names.offsets - np.searchsorted(extra, names.offsets)
        return Text(np.delete(names.data, extra), offsets)

    def _ids_written_as_reals(self, advice: str) -> np.ndarray:
        """Ids like ``7.0`` and ``7e+00``, as pandas, R and ``numpy.savetxt`` write them."""
        lengths = self.ends - self.starts
        self.require(lengths > 0, "a vertex id is missing.")
        reals = self._reals(".")
        self.require(
            (reals == np.floor(reals)) & (abs(reals) < 2**53),
            f"the vertex id {{}} is not a 64-bit integer. {advice}".strip(),
        )
        grouped = (lengths >= 5) & (lengths <= 7) & (self.chunk.padded[self.ends - 4] == _POINT)
        self.require(
            ~grouped | (reals == 0),
            "the point in the vertex id {} may mark thousands. Write ids as plain digits.",
        )
        self.require(
            (abs(reals) < 1e11) | (lengths > np.log10(abs(reals) + 1) + 2),
            "the vertex id {} has lost digits, as long numbers do in a spreadsheet. "
            "Export the ids as text.",
        )
        return reals.astype(np.int64)

    def _integers(self) -> tuple[np.ndarray, np.ndarray]:
        from .text_kernels import parse_integers

        values, kinds = np.empty(len(self.starts), np.uint64), np.empty(len(self.starts), np.uint8)
        parse_integers(self.chunk.padded, self.starts, self.ends, values, kinds)
        return values, kinds

    def _reals(self, decimal: str) -> np.ndarray:
        from .text_kernels import parse_reals

        values = np.empty(len(self.starts))
        parse_reals(self.chunk.padded, self.starts, self.ends, ord(decimal), values, scratch())
        return values


def split_lines(
    chunk: TextChunk, comments: bytes = b"%#", separator: str = " "
) -> tuple[Fields, np.ndarray, np.ndarray]:
    """The fields outside comments, and for each other line their number and the line's end.

    Lines may differ in length. Fields that are empty, and blanks around the others, are left out.
    """
    data = chunk.data
    blank = (data == _SPACE) | (data == _LF) | (data == _TAB) | (data == _CR)
    if separator != " ":
        blank |= data == ord(separator)
    bounds = np.flatnonzero(np.diff(blank, prepend=True))
    fields = Fields(chunk, bounds[::2].copy(), bounds[1::2].copy())
    ends = np.flatnonzero(data == _LF)
    if separator != " ":
        # Words with only blanks between them are one field.
        cells = np.searchsorted(
            np.flatnonzero((data == ord(separator)) | (data == _LF)), bounds[::2]
        )
        first, last = np.diff(cells, prepend=-1) != 0, np.diff(cells, append=-1) != 0
        fields = Fields(chunk, fields.starts[first], fields.ends[last])
    past = np.searchsorted(fields.starts, ends)
    counts = np.diff(past, prepend=0)
    comment = counts > 0
    comment[comment] = np.isin(data[fields.starts[(past - counts)[comment]]], list(comments))
    if comment.any():
        return fields[np.repeat(~comment, counts)], counts[~comment], ends[~comment]
    return fields, counts, ends
