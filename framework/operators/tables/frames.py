"""Batches as the tables of other libraries, and back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow as pa

from ...columns import Batch, Columns
from ...columns.records import arrow_table, as_schema, common_schema, no_rows, table_of


def through(
    fn: Callable[[Any], Any], form: str, index: int, batches: Iterable[Batch]
) -> Iterator[Batch]:
    """Give ``fn`` each batch in this format, and take back a table of any library."""
    for batch in filter(len, batches):
        result = fn(_as_frame(table_of(batch), form))
        if isinstance(result, dict):
            yield Columns(result)
        elif isinstance(result, Columns | list):
            yield result
        elif hasattr(result, "iloc") or hasattr(result, "__arrow_c_stream__"):
            yield Columns.from_arrow(arrow_table(result), exact=True)
        else:
            raise TypeError(f"map_batches needs a table, not a {type(result).__name__}.")


def listed(index: int, batches: Iterable[Batch]) -> list[Columns]:
    """A block's batches, each in a form that is stored by its buffers."""
    tables = map(table_of, batches)
    return [Columns.from_arrow(table) for table in tables if table.num_columns]


def one_table(batches: list[Columns], known: Any) -> Any:
    """All rows as an Arrow table. Without any, it has the ``known`` schema if there is one."""
    tables = [rows.to_arrow() for rows in batches if len(rows)]
    if not tables:
        return batches[0].to_arrow() if known is None and batches else _empty(known)
    schema = common_schema([table.schema for table in tables])
    return pa.concat_tables(as_schema(table, schema) for table in tables)


def _empty(schema: Any) -> Any:
    if schema is None:
        return pa.table({})
    return no_rows(schema).to_arrow()


def _as_frame(table: Any, form: str) -> Any:
    if form == "polars":
        import polars

        return polars.from_arrow(table)
    if form == "pandas":
        import pandas as pd

        # NumPy's types would make floats of integers in those batches that have a null.
        def nullable(kind: Any) -> Any:
            wanted = kind in gappy and (pa.types.is_integer(kind) or pa.types.is_boolean(kind))
            return pd.ArrowDtype(kind) if wanted else None

        gappy = {column.type for column in table.columns if column.null_count}
        return table.to_pandas(types_mapper=nullable, use_threads=False)
    return table
