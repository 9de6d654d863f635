"""Batches of any kind as tables."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import PlanariaError
from .arrays import cast, plain_type, workable
from .arrow import ArrowColumn
from .batches import Batch, Columns, Held
from .conversion import array_of, common_type


def table_of(batch: Batch) -> Any:
    """The items as the rows of an Arrow table.

    Columns, dicts, named tuples and dataclasses keep their names. Other tuples get ``column1``,
    ``column2``, ..., and single values one column ``value``. An empty list has no columns.
    """
    with as_one_table():
        if not isinstance(batch, list):
            return columns_of(batch).to_arrow()
        return pa.table({name: _inferred(values) for name, values in _by_field(batch).items()})


def arrow_table(source: Any) -> Any:
    """An Arrow table of anything that has ``__arrow_c_stream__``."""
    if isinstance(source, pa.Table):
        return source
    if hasattr(source, "iloc"):
        return pa.Table.from_pandas(source, preserve_index=False)
    if not hasattr(source, "__arrow_c_stream__"):
        raise TypeError(
            f"from_arrow needs a table with __arrow_c_stream__, not a {type(source).__name__}."
        )
    return pa.RecordBatchReader.from_stream(source).read_all()


def columns_of(batch: Batch) -> Columns:
    """The rows of `table_of` as `Columns`. A field that no Arrow type holds stays as objects."""
    if isinstance(batch, np.ndarray):
        fields = {name: batch[name] for name in batch.dtype.names or ()}
        return Columns(fields or {"value": batch})
    if isinstance(batch, Columns):
        return batch
    columns: dict[str, Held] = {}
    for name, values in _by_field(batch).items():
        try:
            columns[name] = ArrowColumn(_inferred(values))
        except (pa.ArrowException, OverflowError, UnicodeError):
            columns[name] = np.fromiter(values, object, len(values))
    return Columns(columns)


def arrow_column(column: Held, name: str) -> ArrowColumn:
    """Any column as an exact `ArrowColumn`."""
    if isinstance(column, ArrowColumn):
        if column.exact and column.holder is None:
            return column
        return ArrowColumn(column.data, column.type, column.required)
    try:
        array = array_of(column)
    except (pa.ArrowException, OverflowError, UnicodeError) as error:
        raise TypeError(f"No Arrow type holds the values of column {name!r}: {error}") from None
    return ArrowColumn(workable(array), array.type)


def converted(column: ArrowColumn, kind: Any) -> ArrowColumn:
    """The same values in another type."""
    if column.type == kind:
        return column
    if pa.types.is_null(column.type):
        return nulls(len(column), kind)
    return ArrowColumn(workable(cast(column.to_arrow(), kind)), kind, column.required)


def conformed(batch: Batch, schema: Any) -> Columns:
    """The schema's columns of a batch, in its types."""
    rows, columns = columns_of(batch), {}
    for field in schema:
        column = arrow_column(rows.column(field.name), field.name)
        if column.type != field.type:
            with as_one_table():
                column = converted(column, field.type)
        if column.required == field.nullable:
            column = ArrowColumn(column.data, column.type, not field.nullable)
        columns[field.name] = column
    return Columns.of(columns)


def plain(column: ArrowColumn) -> Any:
    """The array that kernels get: no dictionary, view or run, whatever this batch holds."""
    return ArrowColumn(column.data, plain_type(column.type)).to_arrow()


def nulls(count: int, kind: Any) -> ArrowColumn:
    """A column of nothing but nulls."""
    return ArrowColumn(workable(pa.nulls(count, kind)), kind)


def no_rows(schema: Any) -> Columns:
    """An empty batch with these columns."""
    return Columns.of(
        {f.name: ArrowColumn(nulls(0, f.type).data, f.type, not f.nullable) for f in schema}
    )


def schema_of(rows: Columns) -> Any:
    """The names and Arrow types of the columns."""
    columns = {name: arrow_column(column, name) for name, column in rows.held().items()}
    return pa.schema([pa.field(name, c.type, not c.required) for name, c in columns.items()])


def common_schema(schemas: Sequence[Any]) -> Any:
    """One schema for the rows of all these. Those without columns have no say."""
    named = [schema for schema in schemas if schema.names]
    if all(schema.equals(named[0]) for schema in named):
        return (named or [*schemas, pa.schema([])])[0]
    _require_same_names(schema.names for schema in named)
    fields = []
    for name in named[0].names:
        own = [schema.field(name) for schema in named]
        with as_one_table(f"column {name!r}: "):
            kind = common_type([field.type for field in own])
        fields.append(pa.field(name, kind, any(field.nullable for field in own)))
    return pa.schema(fields, named[0].metadata)


def as_schema(table: Any, schema: Any) -> Any:
    """A table with the columns of a `common_schema`."""
    if table.schema.equals(schema):
        return table
    with as_one_table():
        return table.select(schema.names).cast(schema)


@contextmanager
def as_one_table(place: str = "") -> Iterator[None]:
    """Report Arrow's refusal of values or types."""
    try:
        yield
    except (pa.ArrowException, OverflowError) as error:
        raise PlanariaError(
            f"The items do not form one table: {place}{error}. Map them to rows of plain values "
            "with one type per column, or use write_binary."
        ) from None


def _inferred(values: list[Any]) -> Any:
    first = next((value for value in values if value is not None), None)
    if isinstance(first, np.datetime64) and np.datetime_data(first.dtype)[0] == "D":
        # Arrow takes days only from an array.
        return array_of(np.array(values, "M8"))
    return pa.array(values)


def _by_field(batch: list[Any]) -> dict[str, list[Any]]:
    rows = list(map(_fields, batch))
    _require_same_names(rows)
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def _fields(item: Any) -> dict[str, Any]:
    if isinstance(item, dict):
        return {str(name): value for name, value in item.items()}
    if isinstance(item, tuple):
        names = getattr(item, "_fields", None) or [f"column{i + 1}" for i in range(len(item))]
        return dict(zip(names, item, strict=True))
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        return dataclasses.asdict(item)
    return {"value": item}


def _require_same_names(rows: Iterable[Iterable[str]]) -> None:
    if len(kinds := sorted(set(map(frozenset, rows)), key=sorted)) > 1:
        first, second = (", ".join(sorted(kind)) for kind in kinds[:2])
        raise PlanariaError(
            f"The items do not form one table: some have the fields {first}, others {second}."
        )
