"""Spark's old time stamps, which reach further than 64 bits of nanoseconds do."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from operator import or_
from typing import Any

import numpy as np
import pyarrow as pa

from ...columns.buffers import valid_of, values_of
from ...errors import InputError
from ...session import Session
from ..inputs import Division
from .footers import RowGroup, Table, opened

_LAST_MILLISECOND = 2**63 // 10**6 - 1


def with_fitting_unit(ctx: Session[Any, Any], table: Table) -> Table:
    """Read such columns once, and choose microseconds if nanoseconds would wrap around."""
    division = Division(table.groups, (group.rows for group in table.groups), ctx.blocks)
    survey = ctx.shards(partial(_survey, division, list(table.int96)), name="read time stamps")
    found = survey.reduce(dict, or_, name="read time stamps")
    if "far" not in found:
        return table
    if "fine" in found:
        raise InputError(
            f"no unit holds all the time stamps of {', '.join(table.int96)}: some have "
            "nanoseconds, and others lie outside the years 1678 to 2261. Select other columns.",
            found["far"],
        )
    with opened(table.groups[0].file) as source:
        coarse = source.with_options(coerce_int96_timestamp_unit="us").schema_arrow
    fields = [
        field.with_type(coarse.field(field.name).type) if field.name in table.int96 else field
        for field in table.schema
    ]
    return table._replace(schema=pa.schema(fields), int96_unit="us")


def _survey(division: Division[RowGroup], names: list[str], index: int) -> dict[str, str]:
    """A file with a time that is far, or finer than a microsecond, by that word."""
    found: dict[str, str] = {}
    for group in division.whole(index):
        with opened(group.file) as source:
            readers = (source.with_options(coerce_int96_timestamp_unit=u) for u in ("ms", "ns"))
            tables = [r.read_row_group(group.number, names, use_threads=False) for r in readers]
        chunks = ([chunk for c in table.columns for chunk in c.chunks] for table in tables)
        leaves = ([times for chunk in own for times in _times(chunk)] for own in chunks)
        for coarse, fine in zip(*leaves, strict=True):
            if coarse.dtype == fine.dtype:
                continue
            coarse, fine = coarse.view(np.int64), fine.view(np.int64)
            # Both wrap around alike, so the difference is the nanoseconds within the millisecond.
            is_fine = (fine - coarse * 10**6) % 1000 != 0
            is_far = abs(coarse) > _LAST_MILLISECOND
            facts = {"far": is_far, "fine": is_fine & ~is_far}
            found |= {word: group.file.path for word, rows in facts.items() if rows.any()}
    return found


def _times(array: Any) -> Iterator[np.ndarray]:
    kind = array.type
    if pa.types.is_timestamp(kind):
        values, valid = values_of(array).view(f"M8[{kind.unit}]"), valid_of(array)
        yield values if valid is None else values[valid]
    elif pa.types.is_struct(kind):
        for child in array.flatten():
            yield from _times(child)
    elif pa.types.is_nested(kind):
        yield from _times(array.values)
