"""Putting messages into parcels, when they are sent and when a part of them must move."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from ...columns import Columns
from ..masks import mask_of, runs_in, span
from .parcels import Entry, Parcel, Slices, Spread, labelled
from .serialized import Serialized, serialize
from .storage import Storage, extent

# A pickle beyond this size holds data of its own, which each slice would have to load whole.
_LIGHT_PICKLE = 1 << 14


class Packer:
    """Gathers messages into parcels, one series for each source and ``route``."""

    def __init__(self, storage: Storage, limit: int, lasting: bool) -> None:
        self.parcels: list[tuple[Any, Parcel]] = []
        """With their routes."""
        self._storage, self._limit, self._lasting = storage, limit, lasting
        self._open: dict[tuple[int, Hashable], list[tuple[int, int, Spread, Serialized]]] = {}
        self._size = 0

    def add(
        self, source: int, route: Hashable, order: int, to: int, spread: Spread, value: Serialized
    ) -> None:
        self._open.setdefault((source, route), []).append((order, to, spread, value))
        self._size += value.nbytes
        if self._size >= self._limit:
            self._close()

    def add_slices(
        self, source: int, route: Hashable, order: int, run: range, label: Any, slices: Slices
    ) -> None:
        """Add the rows for consecutive blocks. ``slices.bounds`` are those of these alone."""
        batch, bounds = slices.batch, slices.bounds
        if bounds[0] == bounds[-1]:
            return
        if len(run) > 1 and _is_flat(batch):
            value = serialize((label, batch[bounds[0] : bounds[-1]]))
            if len(value.parts[0]) <= _LIGHT_PICKLE:
                self.add(source, route, order, run[0], [b - bounds[0] for b in bounds], value)
                return
        for block, start, stop in zip(run, bounds, bounds[1:], strict=False):
            if start < stop:
                value = serialize(labelled(label, batch[start:stop]))
                self.add(source, route, order, block, None, value)

    def finish(self) -> list[Parcel]:
        self._close()
        return [parcel for _, parcel in self.parcels]

    def _close(self) -> None:
        while self._open:
            (source, route), messages = self._open.popitem()
            entries, start = [], 0
            for order, to, spread, value in messages:
                entries.append((order, to, spread, start, tuple(map(len, value.parts))))
                start += extent(value)
            blob = self._storage.put([message[3] for message in messages], self._lasting)
            self.parcels.append((route, Parcel(source, entries, blob)))
        self._size = 0


def _is_flat(batch: Any) -> bool:
    """Whether a batch's rows lie in buffers, with no Python object for each."""
    columns = batch.held().values() if isinstance(batch, Columns) else [batch]
    return not isinstance(batch, list) and not any(
        isinstance(column, np.ndarray) and column.dtype.hasobject for column in columns
    )


def reach(entry: Entry) -> int:
    """The mask of the blocks that a message goes to."""
    _, to, spread, *_ = entry
    if isinstance(spread, list):
        return span(to, to + len(spread) - 1)
    return 1 << to if spread is None else spread


def cut(parcels: Sequence[Parcel], blocks: int, packer: Packer) -> list[Parcel]:
    """Parcels with the messages for some blocks, and no bytes besides."""
    whole = []
    for parcel in parcels:
        reached = [(entry, reach(entry)) for entry in parcel.entries]
        if all(m & blocks if type(e[2]) is int else not m & ~blocks for e, m in reached):
            whole.append(parcel)
            continue
        for entry, mask in reached:
            order, to, spread, *_ = entry
            if isinstance(spread, list) and mask & blocks:
                label, batch = parcel.serialized(entry).load()
                for run in runs_in(mask & blocks):
                    bounds = spread[run.start - to : run.stop - to + 1]
                    packer.add_slices(parcel.source, None, order, run, label, Slices(batch, bounds))
            elif mask & blocks:
                packer.add(parcel.source, None, order, to, spread, parcel.serialized(entry))
    return whole + packer.finish()


def masks_for(blocks: Sequence[int]) -> Iterator[int]:
    """Masks that together name each block as often as the list does."""
    while blocks:
        distinct = set(blocks)
        yield mask_of(distinct)
        if len(distinct) == len(blocks):
            return
        blocks = list(blocks)
        for block in distinct:
            blocks.remove(block)
