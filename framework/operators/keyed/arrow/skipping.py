"""The named reductions of ``reduce_by_key`` on Arrow columns, which skip nulls.

Their states are the values themselves, so that they merge with those of NumPy's batches.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from ....columns import ArrowColumn, Held
from ....columns.arrays import plain_type
from ....columns.buffers import valid_of
from ....columns.ordering import order_lanes
from ....columns.records import nulls


def start(how: Any, source: str, column: ArrowColumn) -> list[Held] | None:
    """The state of each row; None where the column's view does as well."""
    kind, types = plain_type(column.type), pa.types
    if how in ("first", "last") or (how in ("min", "max") and order_lanes(nulls(0, kind))):
        return [column]
    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_duration)
    if not types.is_decimal(kind) and not any(test(kind) for test in tests):
        return None
    valid = valid_of(column.data)
    if how == "sum" and types.is_decimal(kind):
        return [column]
    if how == "mean":
        counts = np.ones(len(column), np.int64) if valid is None else valid.astype(np.int64)
        if types.is_decimal(kind):
            return [column, counts]
        from .reducers import floats

        values: Any = (
            column.view() if types.is_duration(kind) else ArrowColumn(floats(column)).view()
        )
        return [values if valid is None else np.where(valid, values, values.dtype.type(0)), counts]
    if how not in ("sum", "prod", "any", "all"):
        return None
    if valid is None or types.is_decimal(kind):
        return [ArrowColumn(column.data, column.type).view()]
    if how == "sum":
        return [column]
    neutral = pa.scalar(how != "any").cast(kind)
    return [ArrowColumn(column.to_arrow().cast(kind).fill_null(neutral)).view()]


def merge(how: Any, source: str, state: ArrowColumn, order: np.ndarray, starts: np.ndarray) -> Held:
    """A sum, minimum or maximum for each group of rows."""
    from .groups import Groups
    from .reducers import State, result_for

    how = "sum" if how == "mean" else how
    ids = np.empty(len(order), np.int64)
    ids[order] = np.arange(len(starts)).repeat(np.diff(starts, append=len(order)))
    result, kept = result_for(how, pa.field(source, state.type)), State(how, source)
    merged = result.finish(*kept.merge(kept.of_column(state), Groups(ids, len(starts))))
    return ArrowColumn(merged.data, merged.type, exact=state.exact)
