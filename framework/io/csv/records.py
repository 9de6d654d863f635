"""Cutting delimited files at the ends of records, although a quoted field may hold line ends.

No block can tell by itself whether its first line continues a quoted field. So each block first
reports how it would end in either case, and from these reports all know how they begin.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from ...errors import InputError
from ..inputs import Division
from ..text.text_file import TextChunk
from .header import CsvFile, records

LONGEST_RECORD = 256 << 20
_QUOTE = ord('"')


class Records(NamedTuple):
    """Whole records, of which the first begins at ``offset`` in ``chunk``."""

    file: CsvFile
    data: bytes
    chunk: TextChunk
    offset: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The fields of each row, after the number of lines before it. Slow."""
        lines = io.StringIO(self.data.decode(), newline="")
        return ((before, fields) for before, _, fields in records(lines, self.file.separator))

    def error(self, cause: str, lines_before: int) -> InputError:
        """An error at one of the lines."""
        return InputError(cause, self.chunk.path, self.chunk.line_at(self.offset) + lines_before)


def outcomes(division: Division[CsvFile], chunk_bytes: int, block: int) -> list[tuple[bool, ...]]:
    """Whether the block ends inside quotes if it begins outside them, and if it begins inside."""
    states = (False, True)
    for file, start, stop in list(division.ranges(block))[-1:]:
        if stop == file.body.source.size or file.body.compression:
            return [(False, False)]
        states = states if start else (False, False)
        for chunk in file.body.chunks(start, stop, chunk_bytes, keep_returns=True):
            after = {quoted: _follow(chunk, file, quoted)[0] for quoted in set(states)}
            states = after[states[0]], after[states[1]]
    return [states]


def beginnings(all_outcomes: list[tuple[bool, ...]]) -> list[bool]:
    """Whether each block begins inside quotes."""
    return list(accumulate(all_outcomes, lambda quoted, ends: ends[quoted], initial=False))


def block_records(
    division: Division[CsvFile], quoted: list[bool], chunk_bytes: int, block: int
) -> Iterator[Records]:
    """The records that begin in the block's bytes."""
    for file, start, stop in division.ranges(block):
        yield from _records(file, start, stop, quoted[block] and start > 0, chunk_bytes)


def _records(file: CsvFile, start: int, stop: int, quoted: bool, size: int) -> Iterator[Records]:
    foreign = quoted
    unfinished: Records | None = None
    for chunk in file.body.chunks(start, stop, size, keep_returns=True):
        quoted, first, last = _follow(chunk, file, quoted)
        if last:
            begin, foreign = first if foreign else 0, False
            yield _extended(unfinished, file, chunk, begin, last)
            unfinished = None
        if quoted and not foreign:
            unfinished = _extended(unfinished, file, chunk, last, len(chunk.data))
    if unfinished is None:
        return
    for chunk in file.body.chunks(stop, None, size, keep_returns=True):
        first = _follow(chunk, file, True)[1]
        unfinished = _extended(unfinished, file, chunk, 0, first or len(chunk.data))
        if first:
            yield unfinished
            return
    raise unfinished.error('a quote in this row is never closed. In a field, write " as "".', 0)


def _extended(
    earlier: Records | None, file: CsvFile, chunk: TextChunk, start: int, stop: int
) -> Records:
    data = chunk.data[start:stop].tobytes()
    if earlier is None:
        return Records(file, data, chunk, start)
    if len(earlier.data) > LONGEST_RECORD:
        cause = f"the row is longer than the limit of {LONGEST_RECORD:,} bytes. Is a quote open?"
        raise earlier.error(cause, 0)
    return earlier._replace(data=earlier.data + data)


def _follow(chunk: TextChunk, file: CsvFile, quoted: bool) -> tuple[bool, int, int]:
    if not (chunk.data == _QUOTE).any():
        # The first end matters only to one who began inside quotes.
        return quoted, 0, 0 if quoted else len(chunk.data)
    from .kernels import follow_quotes

    return follow_quotes(chunk.data, ord(file.separator), quoted)
