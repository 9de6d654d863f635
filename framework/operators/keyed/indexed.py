"""Giving every index of a block an item, for the operators whose keys are positions."""

from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from ...columns import Batch, Columns, Text, concat, take
from ..local import batched
from .identity import ATOMS
from .shuffle import chunk_for, weight


def spread(
    found: Iterable[tuple[int, Any]], span: range, neutral: Any, budget: int | None
) -> Iterator[Batch]:
    """One item per index of ``span``, from ascending ``(index, item)`` and ``neutral``."""

    def gap(length: int) -> Iterator[Any]:
        shared = type(neutral) in ATOMS or type(neutral) is float
        return (neutral if shared else deepcopy(neutral) for _ in range(length))

    def values() -> Iterator[Any]:
        position = span.start
        for index, value in found:
            if index > position:
                yield from gap(int(index) - position)
            yield value
            position = int(index) + 1
        yield from gap(span.stop - position)

    return batched(values(), budget)


def spread_columns(
    found: Iterable[Any], key: str, span: range, filler: Columns, gaps: str, budget: int | None
) -> Iterator[Batch]:
    """One row per index of ``span``, from batches with ascending ranges of indices and ``filler``.

    ``gaps`` names a column for which ``filler`` has no real value, if there is one.
    """
    step = max(chunk_for(budget) // weight(filler), 1)

    def fill(rows: Columns, start: int, stop: int) -> Iterator[Batch]:
        indices = rows[key].astype(np.int64)
        padded = concat([rows, filler])
        for low in range(start, stop, step):
            wanted = np.arange(low, min(low + step, stop))
            sources = np.full(len(wanted), len(rows))
            inside = np.flatnonzero((indices >= low) & (indices <= wanted[-1]))
            sources[indices[inside] - low] = inside
            if gaps and len(inside) < len(wanted):
                raise ValueError(
                    f"No item has the index {wanted[sources.argmax()]}, and the reduction of "
                    f"column {gaps!r} has no neutral value. Pass neutral=..."
                )
            yield take(padded, sources).assign(**{key: wanted})

    position = span.start
    for rows in found:
        stop = int(rows[key].max()) + 1
        yield from fill(rows, position, stop)
        position = stop
    yield from fill(filler[:0], position, span.stop)


def filler_row(like: Columns, neutrals: Mapping[str, Any]) -> Columns:
    """The one row of ``like``, with these values in types that hold both them and the old ones."""
    replaced: dict[str, Any] = {}
    for name, value in neutrals.items():
        column = like[name]
        if isinstance(column, Text) or isinstance(value, str):
            replaced[name] = [value]
        else:
            weak = isinstance(value, int | float | complex)
            dtype = np.result_type(column.dtype, value if weak else np.asarray(value))
            replaced[name] = np.full(column.shape, value, dtype)
    return like.assign(**replaced)
