"""Reduction by a Python function, in a dict on each side of the exchange."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from ...columns import Batch, Column, Columns, Text, items, nbytes
from ...engine.block import per_item
from ..ordered.order import Key
from .counting import counted, is_addition
from .external import whole
from .identity import ATOMS, plain
from .indexed import spread
from .keys import Placement, key_objects, keys_of
from .shuffle import cut, loaded, route

_ABSENT: Any = object()
_DICT_ENTRY_BYTES = 64


class Table:
    """One value per key, into which further values are folded from the right."""

    def __init__(self, fn: Callable[[Any, Any], Any]) -> None:
        self._fn = fn
        self.values: dict[Any, Any] = {}
        self._originals: dict[Any, Any] = {}

    def add(self, pairs: Iterable[tuple[Any, Any]]) -> None:
        """Fold in ``(key, value)`` pairs."""
        fn, values, find, absent = self._fn, self.values, self.values.get, _ABSENT
        for key, value in pairs:
            # The dict holds plain forms. Most keys are their own, so only a miss has to ask.
            try:
                old = find(key, absent)
            except TypeError:
                old = absent
            if old is not absent:
                values[key] = fn(old, value)
            elif type(key) in ATOMS:
                values[key] = value
            elif (form := plain(key)) in values:
                values[form] = fn(values[form], value)
            else:
                values[form] = value
                if form is not key:
                    self._originals[form] = key

    def keys(self) -> list[Any]:
        """Each key as it first occurred."""
        forms = self.values
        return list(map(self._originals.get, forms, forms) if self._originals else forms)

    @property
    def weight(self) -> int:
        """An estimate of the memory held, from the oldest and the newest entries."""
        entries = self.values.items()
        sample = list(chain(islice(entries, 7), islice(reversed(entries), 8)))
        return len(entries) * (_DICT_ENTRY_BYTES + nbytes(sample) // max(len(sample), 1))

    def to_batch(self) -> Columns:
        """The entries as columns ``key`` and ``value``."""
        return Columns(key=_packed(self.keys()), value=_packed(list(self.values.values())))


@dataclass(frozen=True)
class ObjectReduce:
    """Both sides of the exchange. With ``pairs``, items are ``(key, value)`` and so are results."""

    key: Key
    fn: Callable[[Any, Any], Any]
    placement: Placement
    budget: int | None
    pairs: bool = False
    neutral: Any = None

    def send(self, index: int, batches: Iterable[Batch]) -> Iterator[tuple[int, Batch]]:
        """Reduce locally as far as memory allows, and send each key to its block."""
        return route(self._combine(batches), self.placement)

    def receive(self, index: int, pieces: Sequence[Any]) -> Iterator[Batch]:
        """Finish the keys of one block."""
        parts = whole(loaded(pieces), self.placement, self.budget)
        tables = (self._finish(part) for part in parts)
        if self.placement.size is not None:
            found = chain.from_iterable(sorted(table.values.items()) for table in tables)
            return spread(found, self.placement.span(index), self.neutral, self.budget)
        if self.pairs:
            return (list(zip(t.keys(), t.values.values(), strict=True)) for t in tables)
        return (list(table.values.values()) for table in tables)

    def _combine(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        table = Table(self.fn)
        if self.pairs and is_addition(self.fn):
            batches = counted(batches, self.budget)
        for batch in batches if self.budget is None else cut(batches, self.budget // 4):
            if self.pairs:
                per_item(len(batch))
                table.add(_pairs_of(batch))
            elif len(batch):
                keys = key_objects(keys_of(batch, self.key))
                table.add(zip(keys, items(batch), strict=True))
            if self.budget is not None and table.weight > self.budget:
                yield table.to_batch()
                table = Table(self.fn)
        if table.values:
            yield table.to_batch()

    def _finish(self, batches: Iterable[Any]) -> Table:
        table = Table(self.fn)
        for batch in batches:
            table.add(_pairs_of(batch))
        return table


def require_pairs(batch: Batch) -> None:
    """Refuse a batch that ``reduce_pair`` cannot take, judging by its first item."""
    first = items(batch[:1])[0]
    if not isinstance(first, tuple | list | np.ndarray) or len(first) != 2:
        raise TypeError(
            f"reduce_pair takes (key, value) pairs, not {first!r:.80}. "
            "Use reduce_by_key on other items."
        )


def _packed(objects: list[Any]) -> Column:
    """A column that gives these objects back, in a form that is cheap to route and to pickle."""
    kinds = set(map(type, objects))
    if kinds == {str}:
        return Text.from_strings(objects)
    if kinds == {int}:
        with suppress(OverflowError):
            return np.fromiter(objects, np.int64, len(objects))
    # Floats stay objects, because joining them with a batch of integers would change those.
    return np.fromiter(objects, object, len(objects))


def _pairs_of(batch: Batch) -> Iterable[Any]:
    if not len(batch):
        return ()
    require_pairs(batch)
    if isinstance(batch, Columns):
        keys, values = batch.to_dict().values()
        return zip(key_objects(keys), items(values), strict=True)
    return batch if isinstance(batch, list) else batch.tolist()
