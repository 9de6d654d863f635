"""The first items of a DIA, found with little work and shown as a table."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from operator import add
from typing import Any

import numpy as np

from ..showing import Fields, html_table, text_table
from .columns import Batch, Columns, items, take
from .primitives import Primitives

_CELL_WIDTH = 60
_GROWTH = 8


class Head(list[Any]):
    """A list of items that shows itself as a table. Columns come with their ``fields``."""

    def __init__(self, rows: Iterable[Any] = (), fields: Fields | None = None) -> None:
        super().__init__(rows)
        self._fields = fields

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def __repr__(self) -> str:
        return text_table(*self._cells()) + "\n(no items)" * (not self)

    def _repr_html_(self) -> str:
        return html_table(*self._cells())

    def _cells(self) -> tuple[list[list[str]], list[list[str]]]:
        records = list(map(_record, self))
        names = list(dict.fromkeys(name for record in records for name in record))
        if self._fields is not None and names in ([], [name for name, _ in self._fields]):
            fields = self._fields
        else:
            fields = [(name, _types(r[name] for r in records if name in r)) for name in names]
        head = [[_cell(field[part]) for field in fields] for part in (0, 1)]
        return head, [[_cell(record.get(name, "")) for name, _ in fields] for record in records]


def head(dia: Primitives, count: int, fields: Fields | None) -> Head:
    """Look at the first block, and at ever more of the others only while items are missing."""
    batches: list[Batch] = []
    blocks = range(1)
    while blocks and (missing := count - sum(map(len, batches))) > 0:
        batches += dia.summarize(partial(_first, missing, blocks), add, name="head").value()
        blocks = range(blocks.stop, min(blocks.stop * _GROWTH, dia.ctx.blocks))
    if fields is None and batches:
        fields = _fields_of(batches[0])
    return Head([item for batch in batches for item in _rows(batch)][:count], fields)


def _first(count: int, blocks: range, index: int, batches: Iterable[Batch]) -> list[Batch]:
    found = []
    for batch in filter(len, batches) if index in blocks else ():
        # Not a slice, which would bring the whole of an Arrow array along.
        found.append(take(batch, np.arange(min(count, len(batch)))))
        if not (count := count - len(found[-1])):
            break
    return found


def _rows(batch: Batch) -> list[Any]:
    if isinstance(batch, np.ndarray) and batch.dtype.names:
        batch = Columns({name: batch[name] for name in batch.dtype.names})
    return items(batch)


def _fields_of(batch: Batch) -> Fields | None:
    if isinstance(batch, np.ndarray) and batch.ndim == 1 and not batch.dtype.names:
        return None if batch.dtype.hasobject else [("item", str(batch.dtype))]
    if not isinstance(batch, Columns):
        return None
    from .columns.records import schema_of

    try:
        return [(field.name, str(field.type)) for field in schema_of(batch)]
    except TypeError:  # a column of objects that no Arrow type holds
        return None


def _record(item: Any) -> dict[str, Any]:
    """An item's cells by column."""
    if isinstance(item, tuple) and item:
        names = getattr(item, "_fields", None) or map(str, range(len(item)))
        return dict(zip(names, item, strict=True))
    if isinstance(item, Mapping) and item and all(isinstance(key, str) for key in item):
        return dict(item)
    if dataclasses.is_dataclass(type(item)) and dataclasses.fields(item):
        return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    return {"item": item}


def _types(values: Iterator[Any]) -> str:
    kinds = dict.fromkeys("None" if value is None else type(value).__name__ for value in values)
    return " | ".join(kinds)


def _cell(value: Any) -> str:
    text = str(value)
    text = text[: _CELL_WIDTH - 1] + "…" if len(text) > _CELL_WIDTH else text
    # A line break would tear the table, and an escape code would reach the terminal.
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
