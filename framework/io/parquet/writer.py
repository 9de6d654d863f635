"""Writing batches as Parquet."""

from __future__ import annotations

import dataclasses
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...columns import Batch, Columns
from ...errors import PlanariaError

ROW_GROUP_BYTES = 16 << 20


def write_part(
    metadata: dict[str, str], group_bytes: int, _: int, batches: Iterable[Batch], stream: BinaryIO
) -> int:
    """Write a block as one Parquet file, and return its number of rows."""
    groups = _row_groups(map(_table, filter(len, batches)), group_bytes)
    first = next(groups, pa.table({}))
    schema, count = first.schema.with_metadata(metadata), 0
    writer = _writer(stream, schema)
    try:
        for group in chain([first], groups):
            wider = _unified([schema, group.schema])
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
    with _writer(stream, _unified([pq.read_schema(part) for part in parts])) as writer:
        for part in parts:
            _copy(part, writer)


def parts_without_columns(parts: list[str]) -> list[str]:
    """Those of empty blocks, from which other readers might take the table's schema. One stays."""
    schemas = list(map(pq.read_schema, parts))
    if parts:
        _unified(schemas)
    empty = [part for part, schema in zip(parts, schemas, strict=True) if not schema.names]
    return empty[1:] if empty == parts else empty


def _writer(stream: BinaryIO, schema: Any) -> Any:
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
        with _as_one_table():
            table = table.select(writer.schema.names).cast(writer.schema)
        writer.write_table(table, row_group_size=table.num_rows)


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
    schema = _unified([table.schema for table in tables])
    with _as_one_table():
        return pa.concat_tables(table.select(schema.names).cast(schema) for table in tables)


def _unified(schemas: list[Any]) -> Any:
    _require_same_names(schema.names for schema in schemas if schema.names)
    with _as_one_table():
        return pa.unify_schemas(schemas, promote_options="permissive")


def _require_same_names(rows: Iterable[Iterable[str]]) -> None:
    if len(kinds := sorted(set(map(frozenset, rows)), key=sorted)) > 1:
        first, second = (", ".join(sorted(kind)) for kind in kinds[:2])
        raise PlanariaError(
            f"The items do not form one table: some have the fields {first}, others {second}."
        )


@contextmanager
def _as_one_table() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OverflowError) as error:
        raise PlanariaError(
            f"The items do not form one table: {error}. Map them to rows of plain values with one "
            "type per column, or use write_binary."
        ) from None


def _table(batch: Batch) -> Any:
    if isinstance(batch, np.ndarray):
        fields = {name: batch[name] for name in batch.dtype.names or ()}
        batch = Columns(fields or {"value": batch})
    if isinstance(batch, Columns):
        with _as_one_table():
            return batch.to_arrow()
    rows = list(map(_fields, batch))
    _require_same_names(rows)
    with _as_one_table():
        return pa.table({name: [row[name] for row in rows] for name in rows[0]})


def _fields(item: Any) -> dict[str, Any]:
    if isinstance(item, dict):
        return {str(name): value for name, value in item.items()}
    if isinstance(item, tuple):
        names = getattr(item, "_fields", None) or [f"column{i + 1}" for i in range(len(item))]
        return dict(zip(names, item, strict=True))
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        return dataclasses.asdict(item)
    return {"value": item}
