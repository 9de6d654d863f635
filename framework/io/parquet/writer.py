"""Writing batches as Parquet."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from ...columns import Batch
from ...columns.records import as_one_table, as_schema, common_schema, table_of

ROW_GROUP_BYTES = 16 << 20


def write_part(
    metadata: dict[str, str],
    group_bytes: int,
    known: Any,
    _: int,
    batches: Iterable[Batch],
    stream: BinaryIO,
) -> int:
    """Write a block as one Parquet file, and return its number of rows.

    Without rows it has the ``known`` schema, or else that of an empty batch.
    """
    empty: list[Batch] = []
    groups = _row_groups(map(table_of, _filled(batches, empty)), group_bytes)
    first = next(groups, None)
    if first is None:
        schema = table_of((empty or [[]])[0]).schema if known is None else known
        _writer(stream, schema.with_metadata(metadata)).close()
        return 0
    schema, count = first.schema.with_metadata(metadata), 0
    writer = _writer(stream, schema)
    try:
        for group in chain([first], groups):
            wider = common_schema([schema, group.schema])
            if not wider.equals(schema):
                writer.close()
                writer, schema = _rewritten(stream, wider), wider
            _append(writer, group)
            count += group.num_rows
    finally:
        writer.close()
    return count


def join_parts(parts: list[str], stream: BinaryIO) -> None:
    """Copy the row groups of some files into one, whose types fit them all."""
    with _writer(stream, _schema_of(list(map(pq.read_metadata, parts)))) as writer:
        for part in parts:
            _copy(part, writer)


@contextmanager
def _replacing(part: str) -> Iterator[BinaryIO]:
    with open(f"{part}.wider", "wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())
    os.replace(stream.name, part)


def with_one_schema(parts: list[Any], replacing: Callable[[Any], Any] = _replacing) -> list[Any]:
    """Write again those parts whose types are narrower than the others'. Gives the empty ones.

    If all are empty, one that knows the columns is not among them.
    """
    footers = dict(zip(parts, map(pq.read_metadata, parts), strict=True))
    kept = [part for part in parts if footers[part].num_rows]
    kept = kept or [part for part in parts if footers[part].num_columns][:1] or parts[:1]
    schema = _schema_of(list(footers.values()))
    for part in kept:
        if not footers[part].schema.to_arrow_schema().equals(schema):
            with replacing(part) as stream, _writer(stream, schema) as writer:
                _copy(part, writer)
    return sorted(set(parts) - set(kept), key=parts.index)


def _schema_of(footers: list[Any]) -> Any:
    """One for the files that have rows; without any, the first that has columns."""
    deciding = [f for f in footers if f.num_rows] or [f for f in footers if f.num_columns][:1]
    return common_schema([footer.schema.to_arrow_schema() for footer in deciding or footers])


def _filled(batches: Iterable[Batch], empty: list[Batch]) -> Iterator[Batch]:
    """The batches that have rows. One of the others that knows its columns goes to ``empty``."""
    for batch in batches:
        if len(batch):
            yield batch
        elif not isinstance(batch, list):
            empty[:] = [batch]


def _writer(stream: BinaryIO, schema: Any) -> Any:
    with as_one_table():
        return pq.ParquetWriter(stream, schema, write_page_checksum=True)


def _rewritten(stream: BinaryIO, schema: Any) -> Any:
    """Start the file again with wider types: a later batch had, say, floats after integers."""
    with tempfile.TemporaryFile() as earlier:
        stream.seek(0)
        shutil.copyfileobj(stream, earlier)
        written = earlier.tell()
        stream.seek(0)
        if written:
            stream.truncate()
        writer = _writer(stream, schema)
        if written:
            _copy(earlier, writer)
    return writer


def _copy(source: Any, writer: Any) -> None:
    with pq.ParquetFile(source, pre_buffer=False) as parquet:
        for number in range(parquet.num_row_groups):
            _append(writer, parquet.read_row_group(number, use_threads=False))


def _append(writer: Any, table: Any) -> None:
    if table.num_rows:
        with as_one_table():
            writer.write_table(as_schema(table, writer.schema), row_group_size=table.num_rows)


def _row_groups(tables: Iterable[Any], group_bytes: int) -> Iterator[Any]:
    waiting, size = [], 0
    for table in tables:
        for piece in table.to_batches(max(table.num_rows * group_bytes // (table.nbytes + 1), 1)):
            waiting.append(pa.Table.from_batches([piece]))
            size += piece.nbytes
            if 2 * size >= group_bytes:
                yield _concatenated(waiting)
                waiting, size = [], 0
    if waiting:
        yield _concatenated(waiting)


def _concatenated(tables: list[Any]) -> Any:
    schema = common_schema([table.schema for table in tables])
    return pa.concat_tables(as_schema(table, schema) for table in tables)
