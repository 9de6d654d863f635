"""Turning batches into lines of text."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import Any, BinaryIO

import numpy as np

from ...columns import ArrowColumn, Batch, Column, Columns, Held, Text, items
from .compression import compressing
from .rows import COMPILE_FROM, format_columns

_VALUES_AT_ONCE = 1 << 16


def write_part(
    separator: str,
    header: str | None,
    compression: str | None,
    header_in_all: bool,
    block: int,
    batches: Iterable[Batch],
    stream: BinaryIO,
) -> int:
    """Write one line for each item, and return their number."""
    count = 0
    with compressing(stream, compression) if compression else nullcontext(stream) as output:
        if header is not None and (block == 0 or header_in_all):
            output.write(_encode([header]))
        for batch in batches:
            count += len(batch)
            for piece in format_batch(batch, separator):
                output.write(piece)
    return count


def format_batch(batch: Batch, separator: str) -> Iterator[bytes | memoryview]:
    """The batch's lines as UTF-8, in pieces."""
    if not len(batch):
        return
    if isinstance(batch, list) or (isinstance(batch, np.ndarray) and batch.dtype == object):
        objects = items(batch)
        for start in range(0, len(objects), _VALUES_AT_ONCE):
            yield _format_objects(objects[start : start + _VALUES_AT_ONCE], separator)
        return
    given = batch.held().values() if isinstance(batch, Columns) else [batch]
    fields = [field for column in given for field in _fields(column)]
    if not fields:
        yield b"\n" * len(batch)
        return
    step = max(_VALUES_AT_ONCE // len(fields), 1)
    for start in range(0, len(batch), step):
        columns = [_printable(field[start : start + step]) for field in fields]
        if len(batch) * len(fields) < COMPILE_FROM:
            yield _format_objects(list(zip(*map(items, columns), strict=True)), separator)
        else:
            yield format_columns(columns, separator)


def _format_objects(objects: list[Any], separator: str) -> bytes:
    if set(map(type, objects)) != {str}:
        objects = [
            separator.join(map(str, item)) if isinstance(item, tuple | list) else str(item)
            for item in objects
        ]
    return _encode(objects)


def _encode(lines: list[str]) -> bytes:
    # The handler gives back the bytes of file names that were not valid UTF-8.
    return ("\n".join(lines) + "\n").encode("utf-8", "surrogateescape")


def _fields(column: Held) -> list[Column]:
    """One flat column for each value of a row."""
    if isinstance(column, ArrowColumn):
        return _fields(_as_its_items(column))
    if isinstance(column, Text):
        return [column]
    if column.dtype.names:
        return [field for name in column.dtype.names for field in _fields(column[name])]
    return list(column.reshape(len(column), column.size // len(column)).T)


def _as_its_items(column: ArrowColumn) -> Column:
    """A column that prints as the rows do: integers stay whole beside a null, which is None."""
    import pyarrow as pa

    from .cells import as_text, filled, is_text

    kind, types = column.type, pa.types
    plain = is_text(kind) or types.is_integer(kind) or types.is_float64(kind)
    if column.exact and plain and (column.data.null_count or column.holder):
        return Text.from_arrow(filled(as_text(column.to_arrow()), "None"))
    if types.is_decimal(kind):
        return Text.from_arrow(filled(as_text(column.to_arrow()), "None"))
    if column.exact and (column.data.null_count or getattr(kind, "tz", None)):
        return Text.from_strings(map(str, column.tolist()))
    return column.view()


def _printable(column: Column) -> Column:
    if isinstance(column, Text) or (column.dtype.kind in "iuf" and column.itemsize <= 8):
        return column
    if column.dtype == bool:
        return Text.from_strings(["False", "True"]).take(column.astype(np.intp))
    if column.dtype.kind in "mM":
        return Text.from_strings(column.astype(str).tolist())
    return Text.from_strings(map(str, column.tolist()))
