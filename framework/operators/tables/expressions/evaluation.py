"""Computing expressions on a batch, by one of Arrow's kernels per call."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow._compute import FunctionOptions

from ....columns import ArrowColumn, Columns
from ....columns.arrays import cast
from ....columns.buffers import call, from_numpy, valid_of, values_of
from ....columns.records import arrow_column, plain
from .arithmetic import on_decimals
from .terms import HARMLESS, Call, Field, Literal, Term, columns_in, is_harmless


def evaluate(term: Term, rows: Columns) -> ArrowColumn:
    """One value per row."""
    value = _value(term, rows)
    return ArrowColumn(pa.repeat(value, len(rows))) if isinstance(value, pa.Scalar) else value


def satisfying(conditions: Sequence[Term], rows: Columns) -> np.ndarray | None:
    """The positions of the rows for which all conditions are true; None for all rows.

    A condition that can fail sees only the rows that those before it have kept.
    """
    kept: np.ndarray | None = None
    mask: np.ndarray | None = None
    for condition in conditions:
        if mask is not None and (
            8 * np.count_nonzero(mask) < len(mask) or not is_harmless(condition)
        ):
            kept, mask = _narrowed(kept, mask), None
        names = columns_in(condition) or rows.names[:1]
        found = truth(condition, rows if kept is None else rows.select(*names)[kept])
        mask = found if mask is None else mask & found
    return kept if mask is None or mask.all() else _narrowed(kept, mask)


def truth(condition: Term, rows: Columns) -> np.ndarray:
    """Where a condition is true, and neither false nor null."""
    found = plain(evaluate(condition, rows))
    if found.type not in (pa.bool_(), pa.null()):
        raise TypeError(f"A filter must be true or false, but {condition} gives {found.type}.")
    found = cast(found, pa.bool_())
    valid = valid_of(found)
    return values_of(found) if valid is None else values_of(found) & valid


def _narrowed(kept: np.ndarray | None, mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(mask) if kept is None else kept[mask]


def _value(term: Term, rows: Columns) -> Any:
    if isinstance(term, Field):
        return arrow_column(rows.column(term.name), term.name)
    if isinstance(term, Literal):
        return term.value
    values = [_value(argument, rows) for argument in term.arguments]
    is_constant = all(isinstance(value, pa.Scalar) for value in values)
    if is_constant:
        values = [ArrowColumn(pa.repeat(value, 1)) for value in values]
    try:
        result = _apply(term, values)
    except (pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
        if any(pa.types.is_null(value.type) for value in values):
            return pa.scalar(None)
        kinds = " and ".join(str(value.type) for value in values)
        raise TypeError(f"{term} cannot be computed from {kinds}: {error}") from None
    except pa.ArrowInvalid as error:
        kind = OverflowError if str(error) == "overflow" else ValueError
        raise kind(f"{term} cannot be computed: {error}") from None
    return result.to_arrow()[0] if is_constant else result


def _apply(term: Call, values: list[Any]) -> ArrowColumn:
    options = _options(term.options) if term.options else None
    columns = [value for value in values if isinstance(value, ArrowColumn)]
    data = columns[0].data
    if pa.types.is_dictionary(data.type):
        if term.function in HARMLESS and len(columns) == 1 and len(data.dictionary) < len(data):
            return _by_dictionary(term, values, data)
    elif term.function in ("is_null", "is_valid"):
        return ArrowColumn(call(term.function, [data], options))
    if any(pa.types.is_decimal(value.type) for value in values):
        result = on_decimals(term.function, values, options)
        if result is not None:
            return result
    arrays = [plain(value) if isinstance(value, ArrowColumn) else value for value in values]
    if any(array.type == pa.large_string() for array in arrays):
        arrays = [cast(a, pa.large_string()) if a.type == pa.string() else a for a in arrays]
    return ArrowColumn(call(term.function, arrays, options))


def _by_dictionary(term: Call, values: list[Any], data: Any) -> ArrowColumn:
    """Compute once for each value of the dictionary, and for null."""
    entries, codes, valid = data.dictionary, values_of(data.indices), valid_of(data.indices)
    if valid is not None:
        codes = np.where(valid, codes.astype(np.int64), len(entries))
        entries = pa.concat_arrays([entries, pa.nulls(1, entries.type)])
    small = [ArrowColumn(entries) if isinstance(v, ArrowColumn) else v for v in values]
    answers = _apply(term, small).data
    known = valid_of(answers)
    found = values_of(answers).take(codes)
    return ArrowColumn(from_numpy(found, None if known is None else known.take(codes)))


@lru_cache(256)
def _options(stored: bytes) -> Any:
    return FunctionOptions.deserialize(pa.py_buffer(stored))
