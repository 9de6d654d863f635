"""A block's messages, packed into a few blobs with a table of where each lies and goes."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ....checkpoint.host import Blob
from ....checkpoint.host.blobs import padded
from ...columns import Columns, concat, take
from .history import split
from .serialized import Serialized, serialize
from .storage import value_at

Spread = None | int | list[int]
"""Where a message goes besides its block: nowhere; to all blocks of a mask; or, given the first
row for each of the consecutive blocks and the last row's end, a slice to each."""
Entry = tuple[int, int, Spread, int, tuple[int, ...]]
"""A message's place in its source's order, block, spread, offset in the blob and sizes of parts."""

# Messages of fewer rows and bytes than these are joined on arrival.
_FEW_ROWS, _FEW_BYTES = 1 << 12, 128 << 10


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
        self._loaded: dict[int, _Whole] = {}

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
        whole = self.whole(entry)
        return labelled(whole.label, whole.batch[rows])

    def whole(self, entry: Entry) -> "_Whole":
        """A sliced message in memory. It is only views, so it is kept for the next block."""
        if entry[3] not in self._loaded:
            self._loaded[entry[3]] = _Whole(*self.serialized(entry).load())
        return self._loaded[entry[3]]


class _Whole:
    """A loaded message. Columns of the same ``kind`` can be joined with no change of type.

    ``row_bytes`` is 0 unless all columns are plain arrays.
    """

    __slots__ = ("batch", "columns", "kind", "label", "row_bytes")

    def __init__(self, label: tuple[Any, ...] | None, batch: Any) -> None:
        self.label, self.batch, self.row_bytes = label, batch, 0
        self.columns: dict[str, Any] = batch.held() if type(batch) is Columns else {}
        self.kind = (label, *map(_type_of, self.columns.items())) if self.columns else None
        if all(type(c) is np.ndarray and not c.dtype.hasobject for c in self.columns.values()):
            arrays: Iterable[Any] = self.columns.values()
            self.row_bytes = sum(array.itemsize * math.prod(array.shape[1:]) for array in arrays)


def _type_of(named: tuple[str, Any]) -> tuple[Any, ...]:
    name, column = named
    if isinstance(column, np.ndarray):
        return name, type(column), column.dtype, column.shape[1:]
    return name, type(column), getattr(column, "type", None)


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

    @property
    def _length(self) -> int | None:
        """Its rows, where that is known without loading it."""
        return None if self._rows is None else self._rows.stop - self._rows.start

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


def coalesced(pieces: Iterable[Piece]) -> Iterator[Any]:
    """The messages of some pieces, which are batches or tuples that end in one.

    Consecutive short ones that differ in nothing but their rows come as one, so that the work on
    each batch does not grow with the square of the blocks. What is joined follows from the
    messages alone, and not from how they happen to be stored.
    """
    held: list[tuple[_Whole, slice]] = []
    count = size = 0
    for piece in pieces:
        rows, parcel = piece._rows, piece._parcel
        whole = parcel.whole(piece._entry) if rows and parcel.blob.in_memory else None
        if whole is None or rows is None or not whole.row_bytes:
            message = piece.load()
            whole = _Whole(
                *((message[:-1], message[-1]) if type(message) is tuple else (None, message))
            )
            rows = slice(0, len(whole.batch) if whole.kind else _FEW_ROWS)
        length = rows.stop - rows.start
        if held:
            kind = held[0][0].kind
            if whole.kind is not kind and whole.kind == kind:
                whole.kind = kind  # the next block need not compare them again
            if whole.kind is not kind or max(count, length) >= _FEW_ROWS or size >= _FEW_BYTES:
                yield _joined(held)
                count = size = 0
        if length >= _FEW_ROWS:
            yield labelled(whole.label, whole.batch[rows] if whole.kind else whole.batch)
        else:
            held.append((whole, rows))
            count += length
            size += length * whole.row_bytes if whole.row_bytes else whole.batch.nbytes
    if held:
        yield _joined(held)


def _joined(held: list[tuple["_Whole", slice]]) -> Any:
    first, parts = held[0][0], held.copy()
    held.clear()
    if not first.row_bytes:
        return labelled(first.label, concat([whole.batch for whole, _ in parts]))
    columns = {
        name: np.concatenate(
            [whole.columns[name][rows] for whole, rows in parts], dtype=column.dtype
        )
        for name, column in first.columns.items()
    }
    return labelled(first.label, Columns.of(columns))
