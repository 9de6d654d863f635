"""Cutting delimited files at the ends of records, although a quoted field may hold line ends.

No block can tell by itself whether its first line continues a quoted field. So each block first
reports how it would end in either case, and from these reports all know how they begin.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate

from ..inputs import Division
from ..text.text_file import TextChunk
from .dialect import Dialect
from .header import CsvFile

LONGEST_RECORD = 256 << 20
QUOTE_ADVICE = (
    """Inside a quoted field, write " as "". If the file has \\" instead, pass escape="\\\\"; """
    """if its quotes are plain text, pass quote=""."""
)


def outcomes(
    files: Sequence[CsvFile], division: Division[int], chunk_bytes: int, block: int
) -> list[tuple[bool, ...]]:
    """Whether the block ends inside quotes if it begins outside them, and if it begins inside."""
    states = (False, True)
    for number, start, stop in list(division.ranges(block))[-1:]:
        body, dialect = files[number].body, files[number].dialect
        if stop == body.source.size or body.compression or not dialect.quote:
            return [(False, False)]
        states = states if start else (False, False)
        for chunk in body.chunks(start, stop, chunk_bytes, keep_returns=True):
            after = {quoted: _follow(chunk, dialect, quoted)[0] for quoted in set(states)}
            states = after[states[0]], after[states[1]]
    return [states]


def beginnings(all_outcomes: list[tuple[bool, ...]]) -> list[bool]:
    """Whether each block begins inside quotes."""
    return list(accumulate(all_outcomes, lambda quoted, ends: ends[quoted], initial=False))


def whole_records(
    files: Sequence[CsvFile],
    begins_quoted: list[bool],
    number: int,
    start: int,
    stop: int,
    size: int,
    block: int,
) -> Iterator[TextChunk]:
    """The records that begin in a range of a file's bytes."""
    body, dialect = files[number].body, files[number].dialect
    foreign = quoted = begins_quoted[block] and start > 0
    unfinished: TextChunk | None = None
    for chunk in body.chunks(start, stop, size, keep_returns=True):
        quoted, first, last = _follow(chunk, dialect, quoted)
        if last:
            begin, foreign = first if foreign else 0, False
            if begin < last:
                yield _extended(unfinished, chunk, begin, last)
            unfinished = None
        if quoted and not foreign:
            unfinished = _extended(unfinished, chunk, last, len(chunk.data))
    if unfinished is None:
        return
    for chunk in body.chunks(stop, None, size, keep_returns=True):
        first = _follow(chunk, dialect, True)[1]
        unfinished = _extended(unfinished, chunk, 0, first or len(chunk.data))
        if first:
            yield unfinished
            return
    raise unfinished.error(f"a quote in this row is never closed. {QUOTE_ADVICE}", 0)


def has(chunk: TextChunk, character: str) -> bool:
    """Whether the chunk holds this ASCII character. The empty one is never there."""
    return bool(character) and bool((chunk.data == ord(character)).any())


def codes(dialect: Dialect) -> tuple[int, int, int, bool]:
    """The dialect as the kernels take it."""
    quote, escape = (ord(mark) if mark else -1 for mark in (dialect.quote, dialect.escape))
    return ord(dialect.separator), quote, escape, dialect.padded


def _extended(earlier: TextChunk | None, chunk: TextChunk, start: int, stop: int) -> TextChunk:
    if earlier is None:
        return chunk.part(start, stop)
    if len(earlier.data) > LONGEST_RECORD:
        cause = f"the row is longer than the limit of {LONGEST_RECORD:,} bytes. Is a quote open?"
        raise earlier.error(cause, 0)
    return earlier.with_data(b"".join([earlier.data.data, chunk.data[start:stop].data]))


def _follow(chunk: TextChunk, dialect: Dialect, quoted: bool) -> tuple[bool, int, int]:
    if not has(chunk, dialect.quote):
        # The first end matters only to one who began inside quotes.
        return quoted, 0, 0 if quoted else len(chunk.data)
    from .kernels import follow_quotes

    return follow_quotes(chunk.data, *codes(dialect), quoted)
