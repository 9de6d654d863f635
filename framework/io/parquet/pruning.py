"""Which row groups a filter can rule out by their folders and their statistics."""

from __future__ import annotations

import json
import re
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...columns import ArrowColumn, Columns
from ...columns.arrays import plain_type
from ...columns.buffers import valid_of
from ...operators.tables.expressions.evaluation import truth
from ...operators.tables.expressions.terms import Call, Field, Literal, Term, columns_in, options_of
from .footers import Table, opened

_MIRRORED = {
    "equal": "equal",
    "less": "greater",
    "less_equal": "greater_equal",
    "greater": "less",
    "greater_equal": "less_equal",
}
_UNITS = {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}
# These writers compared the bytes of decimals wrongly, and Arrow passes their ranges on.
_OLD_WRITER = re.compile(r"parquet-(mr( version 1\.\d\b|$)|cpp |cpp-arrow version [0-3]\.)|$")


class _Range(NamedTuple):
    """Of one column in one row group. An end that is not known is None."""

    low: Any = None
    high: Any = None
    has_nulls: bool = True
    has_values: bool = True


def surviving(table: Table, conditions: list[Term]) -> list[int]:
    """The positions of the row groups in which a row may meet all the conditions."""
    kept = np.array([group.rows > 0 for group in table.groups], bool)
    keys = [n for n in table.schema.names if all(n in group.constants for group in table.groups)]
    by_folder = [c for c in conditions if columns_in(c) and set(columns_in(c)) <= set(keys)]
    for condition in by_folder:
        values = {
            name: pa.array([g.constants[name] for g in table.groups], table.schema.field(name).type)
            for name in columns_in(condition)
        }
        kept &= truth(condition, Columns(values))
    rest = [condition for condition in conditions if condition not in by_folder]
    positions = np.flatnonzero(kept)
    if rest and len(positions):
        ranges = _Ranges(table, positions, columns_in(*rest))
        positions = positions[np.logical_and.reduce(list(map(ranges.allow, rest)))]
    return positions.tolist()


class _Ranges:
    def __init__(self, table: Table, positions: np.ndarray, names: list[str]) -> None:
        self._schema, self._count = table.schema, len(positions)
        self._found: dict[str, list[_Range]] = {name: [] for name in names}
        groups = (table.groups[position] for position in positions)
        for file, own in groupby(groups, lambda group: group.file):
            with opened(file) as source:
                leaves = source.leaves()
                if _OLD_WRITER.match(source.parquet.metadata.created_by or ""):
                    decimals = {f.name for f in table.schema if pa.types.is_decimal(f.type)}
                    leaves = {name: at for name, at in leaves.items() if name not in decimals}
                for group in own:
                    stored = source.parquet.metadata.row_group(group.number)
                    for name, ranges in self._found.items():
                        if name in group.constants:
                            value = group.constants[name]
                            ranges.append(_Range(value, value, value is None, value is not None))
                        elif name in leaves:
                            kind = self._schema.field(name).type
                            ranges.append(_range(stored.column(leaves[name]), group.rows, kind))
                        else:
                            ranges.append(_Range())

    def allow(self, term: Term) -> np.ndarray:
        """In which row groups a condition may be true."""
        anywhere = np.ones(self._count, bool)
        if not isinstance(term, Call):
            return anywhere
        function, (first, *others) = term.function, term.arguments
        if function in ("and_kleene", "or_kleene"):
            combine = np.logical_and if function == "and_kleene" else np.logical_or
            return combine(*map(self.allow, term.arguments))
        if function in _MIRRORED and isinstance(first, Literal):
            function, first, others = _MIRRORED[function], others[0], [first]
        if not isinstance(first, Field):
            return anywhere
        ranges = self._found[first.name]
        if function in _MIRRORED and isinstance(others[0], Literal):
            return self._compared(first.name, function, others[0].value)
        if function == "is_valid":
            return np.array([each.has_values for each in ranges])
        if pa.types.is_floating(plain_type(self._schema.field(first.name).type)):
            # Statistics leave NaN out, and these two functions can find it.
            return anywhere
        if function == "is_null":
            return np.array([each.has_nulls for each in ranges])
        if function == "is_in":
            values = options_of(term)["value_set"].values
            if not values.null_count and len(values) <= 64:
                found = [self._compared(first.name, "equal", value) for value in values]
                return np.logical_or.reduce([~anywhere, *found])
        return anywhere

    def _compared(self, name: str, function: str, value: Any) -> np.ndarray:
        if function == "equal":
            sides = (self._compared(name, side, value) for side in ("less_equal", "greater_equal"))
            return np.logical_and(*sides)
        ranges, kind = self._found[name], plain_type(self._schema.field(name).type)
        try:
            ends = pa.array([r.low if "less" in function else r.high for r in ranges], kind)
            rows = Columns.of({name: ArrowColumn(ends)})
            allowed = truth(Call(function, (Field(name), Literal(value))), rows)
        except (pa.ArrowException, ArithmeticError, TypeError, ValueError):
            return np.ones(self._count, bool)
        known = valid_of(ends)
        return (allowed if known is None else allowed | ~known) & [r.has_values for r in ranges]


def _range(chunk: Any, rows: int, kind: Any) -> _Range:
    known = chunk.statistics
    if known is None:
        return _Range()
    nulls = known.null_count if known.has_null_count else None
    try:
        low, high = _ends(known, plain_type(kind)) if known.has_min_max else (None, None)
    except (pa.ArrowException, ArithmeticError, ValueError):
        low = high = None
    return _Range(low, high, nulls != 0, nulls != rows)


def _ends(known: Any, kind: Any) -> tuple[Any, Any]:
    types, physical = pa.types, known.physical_type
    if types.is_timestamp(kind):
        unit = _UNITS.get(json.loads(known.logical_type.to_json()).get("timeUnit"))
        return (known.min_raw, known.max_raw) if unit == kind.unit else (None, None)
    if types.is_date32(kind) and physical == "INT32":
        return known.min_raw, known.max_raw
    if types.is_floating(kind):
        is_number = physical in ("FLOAT", "DOUBLE") and known.min <= known.max
        return (known.min, known.max) if is_number else (None, None)
    is_text = kind in (pa.string(), pa.large_string())
    if is_text or types.is_integer(kind) or types.is_decimal(kind) or types.is_boolean(kind):
        return known.min, known.max
    return None, None
