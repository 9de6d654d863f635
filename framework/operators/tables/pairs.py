"""Joins by key functions: each item becomes a row of its key's spelling and itself."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...columns import ArrowColumn, Batch, Columns, items
from ..keyed.arrow.keys import spelling
from ..keyed.identity import plain_all
from ..keyed.keys import key_objects, keys_of
from ..ordered.order import Key
from .join import Join
from .matching import gives_pairs
from .plan import Built, Facts, Plan, Planner
from .rows import build_plan, narrowed


def join_items(left: Any, right: Any, key: Key, other_key: Key, how: str) -> Any:
    """Pairs of items; for a semi or anti join, items of the left."""
    on = [] if how == "cross" else ["key"]
    join = Join(_Keyed(left, key), _Keyed(right, other_key), on, on, how, "_right")
    return build_plan(join).dia.map_blocks(partial(_items, gives_pairs(how)), name="pairs")


class _Keyed(Plan):
    def __init__(self, dia: Any, key: Key) -> None:
        super().__init__(pa.schema({"key": pa.large_string(), "item": pa.null()}))
        self.dia = dia.map_blocks(partial(_keyed, key), name="keys")

    def build(self, planner: Planner, names: list[str], conditions: list[Any]) -> Built:
        return narrowed(Built(self.dia, Facts(self.schema)), names, conditions)


def _keyed(key: Key, index: int, batches: Iterable[Batch]) -> Iterator[Columns]:
    for batch in filter(len, batches):
        keys = plain_all(key_objects(keys_of(batch, key)))
        texts = [None if _has_null(each) else spelling(each) for each in keys]
        column = ArrowColumn(pa.array(texts, pa.large_string()))
        yield Columns.of({"key": column, "item": np.fromiter(items(batch), object, len(batch))})


def _has_null(key: Any) -> bool:
    return key is None or (isinstance(key, tuple) and any(part is None for part in key))


def _items(as_pairs: bool, index: int, batches: Iterable[Columns]) -> Iterator[list[Any]]:
    for rows in filter(len, batches):
        left = items(rows.column("item"))
        yield list(zip(left, items(rows.column("item_right")), strict=True)) if as_pairs else left
