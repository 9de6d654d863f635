"""A block's messages, packed into a few blobs with a table of where each lies and goes."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from ....checkpoint.host import Blob
from ....checkpoint.host.blobs import padded
from ...columns import Columns, take
from ..masks import mask_of, runs_in, span
from .history import split
from .serialized import Serialized, serialize
from .storage import Storage, extent, value_at

Spread = None | int | list[int]
"""Where a message goes besides its block: nowhere; to all blocks of a mask; or, given the first
row for each of the consecutive blocks and the last row's end, a slice to each."""
Entry = tuple[int, int, Spread, int, tuple[int, ...]]
"""A message's place in its source's order, block, spread, offset in the blob and sizes of parts."""

# A pickle beyond this size holds data of its own, which each slice would have to load whole.
_LIGHT_PICKLE = 1 << 14


class Slices:
    """A message of which each block gets its own rows: block ``b`` ``bounds[b]:bounds[b + 1]``.

    It is sent to ``range(blocks)``, alone or as the last item of a tuple. It costs no object and
    no pickle for each pair of blocks. A block without rows gets nothing.
    """

    __slots__ = ("batch", "bounds")

    def __init__(self, batch: Any, bounds: list[int]) -> None:
        self.batch, self.bounds = batch, bounds


class Parcel:
    """Messages of one source block, as they are stored and travel."""

    __slots__ = ("_loaded", "_spreading", "_table", "blob", "entries", "source")

    def __init__(self, source: int, entries: list[Entry], blob: Blob) -> None:
        self.source, self.entries, self.blob = source, entries, blob
        self._table: dict[int, list[Entry]] | None = None
        self._spreading: list[Entry] = []
        self._loaded: dict[int, Any] = {}

    @property
    def nbytes(self) -> int:
        return sum(sum(entry[4]) for entry in self.entries)

    def serialized(self, entry: Entry) -> Serialized:
        return value_at(self.blob, entry[3], entry[4])

    def values(self) -> Iterator[Any]:
        return (self.serialized(entry).load() for entry in self.entries)

    def add_pieces(self, block: int, pieces: list["Piece"]) -> None:
        """Append the messages for a block."""
        if self._table is None:
            self._table = {}
            for entry in self.entries:
                if entry[2] is None:
                    self._table.setdefault(entry[1], []).append(entry)
                else:
                    self._spreading.append(entry)
        for entry in self._table.get(block, ()):
            pieces.append(Piece(self.source, self, entry))
        for entry in self._spreading:
            spread, place = entry[2], block - entry[1]
            if type(spread) is list:
                if 0 <= place < len(spread) - 1 and spread[place] < spread[place + 1]:
                    rows = slice(spread[place], spread[place + 1])
                    pieces.append(Piece(self.source, self, entry, rows))
            elif spread >> block & 1:  # type: ignore[operator]
                pieces.append(Piece(self.source, self, entry))

    def rows(self, entry: Entry, rows: slice) -> Any:
        """Part of a sliced message."""
        if not self.blob.in_memory:
            data = self.blob.glance(entry[3], entry[3] + sum(map(padded, entry[4])))
            label, batch = split(data, entry[4]).load()
            return labelled(label, take(batch[rows], np.arange(rows.stop - rows.start)))
        if entry[3] not in self._loaded:
            self._loaded[entry[3]] = self.serialized(entry).load()
        label, batch = self._loaded[entry[3]]
        return batch[rows] if label is None else (*label, batch[rows])


def labelled(label: tuple[Any, ...] | None, batch: Any) -> Any:
    return batch if label is None else (*label, batch)


class Piece:
    """One message that a block has received."""

    __slots__ = ("_entry", "_parcel", "_rows", "source")

    def __init__(
        self, source: int, stored: Parcel, entry: Entry | None = None, rows: slice | None = None
    ) -> None:
        self.source, self._parcel, self._rows = source, stored, rows
        self._entry = entry or stored.entries[0]

    @property
    def nbytes(self) -> int:
        """The size of the stored message."""
        return sum(self._entry[4]) if self._rows is None else self._serialized().nbytes

    def load(self) -> Any:
        """The message. It is read again at each call, from disk if it was spilled."""
        if self._rows is None:
            return self._parcel.serialized(self._entry).load()
        return self._parcel.rows(self._entry, self._rows)

    def _serialized(self) -> Serialized:
        whole = self._rows is None
        return self._parcel.serialized(self._entry) if whole else serialize(self.load())


def in_order(piece: Piece) -> tuple[int, int]:
    return piece.source, piece._entry[0]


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
