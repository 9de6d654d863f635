"""Reading Parquet files by row group, with column types that agree in all blocks."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ....tags import stored_as
from ...columns import Columns
from ...errors import InputError
from ..inputs import Division, InputFile, Paths, find_files, path_list


@stored_as("parquet-row-group")
class RowGroup(NamedTuple):
    """``constants`` are the columns that the names of the file's folders give."""

    file: InputFile
    number: int
    rows: int
    constants: dict[str, Any]


@stored_as("parquet-table")
class Table(NamedTuple):
    """``holders`` has the NumPy type of each column whose nulls its own type cannot hold."""

    groups: list[RowGroup]
    schema: Any
    holders: dict[str, type]


def describe(paths: Paths) -> tuple[dict[str, str], Any]:
    """The metadata of the first file, and the schema of all."""
    with _opened(find_files(paths)[0]) as parquet:
        stored = parquet.schema_arrow.metadata or {}
    metadata = {key.decode(): value.decode(errors="replace") for key, value in stored.items()}
    return metadata, inspect_files(path_list(paths), None).schema


def inspect_files(paths: list[str], columns: Sequence[str] | None) -> Table:
    """Find the row groups, and one type for each column, from the files' footers."""
    found = [(file, _folder_keys(path, file)) for path in paths for file in find_files(path)]
    for key in {key for _, keys in found for key in keys}:
        if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", keys.get(key, "")) for _, keys in found):
            for _, keys in found:
                keys[key] = int(keys[key])

    groups, schema = [], pa.schema([])
    nulls: set[str] = set()
    wide: set[str] = set()
    for file, keys in found:
        with _opened(file) as parquet:
            stored = parquet.schema_arrow
            if not stored.names:
                continue
            constants = {key: value for key, value in keys.items() if key not in stored.names}
            fields = [*stored, *(pa.field(k, pa.scalar(v).type) for k, v in constants.items())]
            schema = _unified(schema, _selected(fields, columns, file), file)
            for number in range(parquet.num_row_groups):
                rows = parquet.metadata.row_group(number).num_rows
                groups.append(RowGroup(file, number, rows, constants))
                for name, has_nulls, is_wide in _inspect(parquet, number, schema):
                    nulls.update([name] * has_nulls)
                    wide.update([name] * is_wide)
    holders: dict[str, type] = {}
    for field in schema:
        if field.name in nulls and not _holds_nulls(field.type):
            exact = pa.types.is_integer(field.type) and field.name not in wide
            holders[field.name] = float if exact else object
    return Table(groups, schema, holders)


def read_block(
    table: Table, division: Division[RowGroup], batch_bytes: int, block: int
) -> Iterator[Columns]:
    """The row groups that begin in a block's share of the rows."""
    for group in division.whole(block):
        with _opened(group.file) as parquet:
            names = [name for name in table.schema.names if name not in group.constants]
            stored_bytes = parquet.metadata.row_group(group.number).total_byte_size
            row_bytes = max(stored_bytes // group.rows, 8 * len(table.schema))
            step = max(batch_bytes // row_bytes, 1)
            for batch in parquet.iter_batches(step, [group.number], names, use_threads=False):
                yield Columns(
                    {field.name: _column(table, group, batch, field) for field in table.schema}
                )


@contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    with file.open() as stream:
        try:
            yield pq.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)
        except (pa.ArrowException, OSError) as error:
            file.require_unchanged(stream)
            raise InputError(f"cannot be read as Parquet: {error}", file.path) from None
        file.require_unchanged(stream)


def _folder_keys(given: str, file: InputFile) -> dict[str, Any]:
    """The ``key=value`` folders between the path that was given and the file."""
    above = given.split(os.sep)
    folders = [name for name in file.path.split(os.sep)[:-1] if "=" in name and name not in above]
    return {key: unquote(value) for key, _, value in (name.partition("=") for name in folders)}


def _selected(fields: list[Any], columns: Sequence[str] | None, file: InputFile) -> Any:
    # Dictionary encoding is a matter of storage, and may differ from file to file.
    types = {
        f.name: f.type.value_type if pa.types.is_dictionary(f.type) else f.type for f in fields
    }
    if len(types) < len(fields):
        raise InputError("two columns have the same name.", file.path)
    for name in columns or ():
        if name not in types:
            cause = f"there is no column {name!r}; the columns are {', '.join(types)}."
            raise InputError(cause, file.path)
    return pa.schema([(name, types[name]) for name in columns or types])


def _unified(schema: Any, other: Any, file: InputFile) -> Any:
    if schema.names and set(schema.names) != set(other.names):
        raise InputError(
            f"its columns are {', '.join(other.names)}, but those of the files before are "
            f"{', '.join(schema.names)}. Select common ones with columns=.",
            file.path,
        )
    try:
        return pa.unify_schemas([schema, other], promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"its types do not fit the files before: {error}", file.path) from None


def _holds_nulls(kind: Any) -> bool:
    types = pa.types
    return any(test(kind) for test in (types.is_floating, types.is_temporal, types.is_decimal))


def _inspect(parquet: Any, number: int, schema: Any) -> Iterator[tuple[str, bool, bool]]:
    """For each column: whether it has nulls, and whether it has integers that floats round."""
    group = parquet.metadata.row_group(number)
    chunks = {chunk.path_in_schema: chunk for chunk in map(group.column, range(group.num_columns))}
    for field in schema:
        if field.name not in chunks or _holds_nulls(field.type) or not group.num_rows:
            continue
        known = chunks[field.name].statistics
        integers = pa.types.is_integer(field.type)
        if known and known.has_null_count and (known.has_min_max or not integers):
            nulls, bounds = known.null_count, (known.min, known.max) if integers else ()
        else:
            import pyarrow.compute as pc

            values = parquet.read_row_group(number, [field.name], use_threads=False).column(0)
            nulls = values.null_count
            bounds = pc.min_max(values).as_py().values() if integers else ()
        yield field.name, nulls > 0, any(abs(bound or 0) >= 2**53 for bound in bounds)


def _column(table: Table, group: RowGroup, batch: Any, field: Any) -> Any:
    if field.name in group.constants:
        values = pa.repeat(group.constants[field.name], batch.num_rows)
    else:
        values = batch.column(field.name)
    if values.type != field.type:
        values = values.cast(field.type)
    holder = table.holders.get(field.name)
    if holder is object:
        return np.fromiter(values.to_pylist(), object, len(values))
    column = Columns.from_arrow(pa.table([values], [field.name]))[field.name]
    return column.astype(np.float64) if holder is float else column
