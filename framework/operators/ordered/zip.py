"""Combining DIAs position by position."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from ...columns import ArrowColumn, Batch, Columns, Held, Text, as_column, items
from ...primitives import Primitives
from .arguments import require_dias
from .positions import Cursor, D, Positions, Span, measure, move

Mode: TypeAlias = Literal["equal", "cut", "pad"]


class Zipping(Primitives):
    """Operators that pair items with each other or with their positions."""

    def zip(self, other: Self, *more: Self, mode: Mode = "equal", fill: Any = None) -> Self:
        """Tuples of the items at the same position in each DIA.

        Different lengths are a ValueError, unless ``mode`` is ``"cut"`` (stop with the shortest)
        or ``"pad"`` (continue with ``fill`` for the missing items). This is not a recovery point.

        If all inputs are arrays or `Columns`, the result is `Columns` with their columns side by
        side. An array's column is called ``value``, and a name that is taken gets the input's
        number, as in ``value_2``. ``fill`` then goes in each column, or is a dict by new name.

        >>> letters = ctx.distribute("abc")
        >>> letters.zip(ctx.generate(3)).all_gather()
        [('a', 0), ('b', 1), ('c', 2)]
        >>> letters.zip(ctx.generate(2), mode="pad", fill=-1).all_gather()
        [('a', 0), ('b', 1), ('c', -1)]
        """
        inputs = [self, other, *more]
        (first, *rest), all_positions = align("zip", inputs, [1] * len(inputs), mode)
        return first.map_blocks(partial(_zip_block, fill), *rest, *all_positions, name="zip")

    def zip_with_index(self, name: str = "index") -> Self:
        """Pairs ``(index, item)``, counting from 0. No item moves.

        `Columns` get a first column called ``name``; an array becomes `Columns` of that and
        ``value``.

        >>> ctx.distribute("abc").zip_with_index().all_gather()
        [(0, 'a'), (1, 'b'), (2, 'c')]
        """
        if not isinstance(name, str):
            raise TypeError(f"zip_with_index takes the name of the new column, not {name!r}.")
        source = self.cached()
        return source.map_blocks(partial(_number, name), measure(source), name="zip_with_index")


def align(
    name: str, inputs: list[D], sizes: Sequence[int], mode: Mode
) -> tuple[list[D], list[Any]]:
    """Move items so that the n-th group of ``sizes[i]`` items of each input ``i`` is in the same
    block. Also gives the all_positions that the inputs had."""
    require_dias(name, inputs)
    if mode not in ("equal", "cut", "pad"):
        raise ValueError(f"The mode of {name} is 'equal', 'cut' or 'pad', not {mode!r}.")
    inputs = [dia.cached() for dia in inputs]
    all_positions = [measure(dia) for dia in inputs]
    for which, dia in enumerate(inputs):
        if (which, sizes[0], mode) != (0, 1, "equal"):
            spans = partial(_aligned_spans, name, sizes, mode, which)
            inputs[which] = move(dia, spans, all_positions, which, name=name, recovery_point=False)
    return inputs, all_positions


def _aligned_spans(
    name: str, sizes: Sequence[int], mode: Mode, which: int, *all_positions: Positions
) -> list[Span]:
    """Follow the blocks of the input that decides the length, so that it stays where it is."""
    lengths = [-(-layout.total // size) for layout, size in zip(all_positions, sizes, strict=True)]
    if mode == "equal" and len(set(lengths)) > 1:
        unit = "items" if name == "zip" else "windows"
        raise ValueError(
            f"The inputs of {name} have {' and '.join(map(str, lengths))} {unit}. Pass "
            "mode='cut' to stop with the shortest or mode='pad' to go on to the longest."
        )
    guide = lengths.index(min(lengths) if mode == "cut" else max(lengths))
    groups = (-(-start // sizes[guide]) for start in all_positions[guide].starts)
    return list(pairwise(group * sizes[which] for group in groups))


def _zip_block(fill: Any, index: int, *inputs: Any) -> Iterator[Batch]:
    cursors = [Cursor(batches) for batches in inputs[: len(inputs) // 2]]
    schemas = [layout.schema for layout in inputs[len(inputs) // 2 :]]
    columnar = not any(isinstance(schema, list) for schema in schemas)
    if columnar:
        names = _side_by_side(schemas)
        yield _zip_columns(names, schemas, schemas, 0, fill)
    while ready := [count for cursor in cursors if (count := cursor.ready())]:
        count = min(ready)
        parts = [cursor.read(count) for cursor in cursors]
        if columnar:
            yield _zip_columns(names, schemas, parts, count, fill)
        else:
            yield list(zip(*(items(part) or [fill] * count for part in parts), strict=True))


def _columns_of(batch: Batch) -> dict[str, Held]:
    return batch.held() if isinstance(batch, Columns) else {"value": np.asarray(batch)}


def _side_by_side(schemas: list[Batch]) -> list[str]:
    names: list[str] = []
    for number, schema in enumerate(schemas, 1):
        own = _columns_of(schema)
        for name in own:
            unique = name
            while unique in names or (unique != name and unique in own):
                unique += f"_{number}"
            names.append(unique)
    return names


def _zip_columns(
    names: list[str], schemas: list[Batch], parts: list[Batch], count: int, fill: Any
) -> Columns:
    columns = [
        column
        for schema, part in zip(schemas, parts, strict=True)
        for column in _columns_of(part if len(part) else schema).values()
    ]
    return Columns(
        {
            name: column if len(column) == count else _padding(name, column, count, fill)
            for name, column in zip(names, columns, strict=True)
        }
    )


def _padding(name: str, schema: Held, count: int, fill: Any) -> Held:
    fill = fill.get(name) if isinstance(fill, Mapping) else fill
    if isinstance(schema, ArrowColumn):
        if fill is None:
            return schema.take(np.zeros(count, np.int64), np.zeros(count, bool))
        schema = schema.view()
    value = as_column([fill])
    if isinstance(value, Text):
        return value.take(np.zeros(count, np.int64))
    if not isinstance(schema, Text) and {value.dtype.kind, schema.dtype.kind} <= set("biuf"):
        with np.errstate(invalid="ignore", over="ignore"):
            narrowed = value.astype(schema.dtype)
        value = narrowed if np.array_equal(narrowed, value, equal_nan=True) else value
        return np.broadcast_to(value, (count, *schema.shape[1:])).copy()
    return np.repeat(value, count, axis=0)


def _number(name: str, index: int, batches: Iterable[Batch], layout: Positions) -> Iterator[Batch]:
    position = layout.starts[index]
    for batch in batches:
        if isinstance(layout.schema, list) or (isinstance(batch, list) and not batch):
            yield list(enumerate(items(batch), position))
        elif name in (columns := _columns_of(batch)):
            raise ValueError(f"There is a column {name!r} already; give zip_with_index a name.")
        else:
            yield Columns({name: np.arange(position, position + len(batch)), **columns})
        position += len(batch)
