"""Turning the lines of a chunk into a batch of queries."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ....framework import Text, TextChunk, offsets_of
from ..fields import Fields
from ..rows import ANY_NUMBER
from .batches import QueryBatch
from .dialect import QueryDialect
from .layouts import ID, Field, Layout
from .numbering import numbers_among

_LF = ord("\n")
_DIMACS_TAGS = rb"|^[cp](?![^ \t\r\n]).*|^[qs](?=[ \t])"


def parse_queries(
    layout: Layout,
    dialects: Mapping[str, QueryDialect],
    _: int,
    batches: Iterable[list[TextChunk]],
    ids: Any,
) -> Iterator[list[QueryBatch]]:
    """The queries in a block's chunks, each of which has the dialect for its path."""
    for (chunk,) in batches:
        dialect = dialects[chunk.path]
        chunk = _without_remarks(chunk, dialect)
        fields, widths, lines = _split(chunk, dialect.separator)
        if not len(widths):
            continue
        offsets = offsets_of(widths)
        firsts = offsets[:-1]
        for query in np.flatnonzero((widths < layout.fewest) | (widths > layout.most))[:1]:
            start = int(fields.starts[firsts[query]])
            text = chunk.data[start : start + 60].tobytes().splitlines()[0].decode(errors="ignore")
            found = f"{widths[query]} field{'s' * int(widths[query] != 1)}"
            raise chunk.error(f"expected '{layout}', but found {found}: {text!r}.", start)
        if layout.repeated:
            columns = [_convert(layout.fields[0], fields, ids)]
        else:
            columns = [
                _column(field, fields, firsts + place, widths > place, ids)
                for place, field in enumerate(layout.fields)
            ]
        yield [QueryBatch(tuple(columns), offsets, lines, chunk.file, chunk.position)]


def _without_remarks(chunk: TextChunk, dialect: QueryDialect) -> TextChunk:
    data = chunk.data.tobytes()
    if not (dialect.tagged or any(mark in data for mark in (b"#", b"%", codecs.BOM_UTF8))):
        return chunk
    # Files that were joined end to end keep their byte-order marks.
    data = (b"\n" + data).replace(b"\n" + codecs.BOM_UTF8, b"\n")[1:]
    ignored = dialect.comments + _DIMACS_TAGS * dialect.tagged
    return chunk.with_data(re.sub(b"(?m)" + ignored, b"", data))


def _split(chunk: TextChunk, separator: str) -> tuple[Fields, np.ndarray, np.ndarray]:
    """All fields; and of each line that has any, their number and the lines before it."""
    from ..text_kernels import BAD_QUOTE, split_fields

    spans = np.empty((1, 2, len(chunk.data) + 1), np.int64)  # Untouched pages cost nothing.
    count, problem, offset, _ = split_fields(
        chunk.padded,
        0,
        len(chunk.data),
        ord(separator),
        np.zeros(256, bool),
        np.empty(0, np.int64),
        ANY_NUMBER,
        ANY_NUMBER,
        spans,
    )
    if problem == BAD_QUOTE:
        cause = "a quoted field must end on its line, with a separator after the closing quote."
        raise chunk.error(cause, offset)
    fields = Fields(chunk, *spans[0, :, :count])
    stops = np.searchsorted(fields.starts, np.flatnonzero(chunk.data == _LF), "right")
    widths = np.diff(stops, prepend=0)
    if not (filled := fields.ends > fields.starts).all():
        # Spreadsheets pad their rows with empty fields. One in the middle is an error later.
        latest = np.maximum.accumulate(np.append(0, np.where(filled, np.arange(count) + 1, 0)))
        fields = fields[np.arange(count) < np.repeat(latest[stops], widths)]
        widths = np.maximum(latest[stops] - (stops - widths), 0)
    lines = np.flatnonzero(widths)
    return fields, widths[lines], lines.astype(np.int32)


def _column(field: Field, fields: Fields, places: np.ndarray, given: np.ndarray, ids: Any) -> Any:
    if given.all():
        return _convert(field, fields[places], ids)
    values = _convert(field, fields[places[given]], ids)
    column = np.full(len(given), field.default, np.result_type(values, field.default or 0))
    column[given] = values
    return column


def _convert(field: Field, fields: Fields, ids: Any) -> np.ndarray:
    if isinstance(field.kind, tuple):
        places = np.full(len(fields.starts), -1, np.int8)
        for place, word in enumerate(field.kind):
            places[fields.among([word])] = place
        fields.require(places >= 0, f"expected {' or '.join(map(repr, field.kind))}, not {{}}.")
        return places
    if field.kind != ID:
        return fields.weights(advice="Mend it.")
    advice = "The graph's ids are. Start a row of titles or a comment with '#'."
    numbers = numbers_among(ids, fields.names() if isinstance(ids, Text) else fields.ids(advice))
    fields.require(numbers >= 0, "the graph has no vertex {}. Give ids as they are in its file.")
    return numbers
