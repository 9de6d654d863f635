"""The finished results that a rank holds, and what it must pass on after a failure."""

import itertools
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..runtime import Runtime
from ..storage.parcels import Entry, Parcel
from ..storage.serialized import Serialized

_NOTE = "tasks"

Value = tuple[int, int, Serialized]
"""A task's number and block, with its item or its result."""
Holdings = dict[int, bytes]
"""By block, a bit for each of its tasks."""


class Stored(NamedTuple):
    """A value at rest, which may be on disk."""

    parcel: Parcel
    entry: Entry

    def get(self) -> Serialized:
        return self.parcel.serialized(self.entry)


def packed(runtime: Runtime, values: Iterable[Value], lasting: bool) -> list[Parcel]:
    """Parcels whose source is a block, and whose entries are ordered by their task's number."""
    packer = runtime.packer(lasting)
    for number, block, value in values:
        packer.add(block, None, number, 0, None, value)
    return packer.finish()


class Ledger:
    """Each result is noted on the host as it comes. The first that a rank has of a task stands."""

    def __init__(self, runtime: Runtime, sweep: str, starts: Sequence[int], lasting: bool) -> None:
        self._runtime, self._sweep, self._starts, self._lasting = runtime, sweep, starts, lasting
        self._blocks: dict[int, dict[int, Stored]] = {}
        self._notes: list[Hashable] = []
        self._numbers = itertools.count(int.from_bytes(os.urandom(8)))

    def get(self, number: int, block: int) -> Serialized:
        return self._blocks[block][number].get()

    def add(self, results: Iterable[Value]) -> None:
        new = (result for result in results if result[0] not in self._blocks.get(result[1], ()))
        for parcel in packed(self._runtime, new, self._lasting):
            if self._lasting:
                self._notes.append(key := (_NOTE, self._sweep, next(self._numbers)))
                self._runtime.files.note(key, (parcel.source, parcel.entries), [parcel.blob])
            self._enter(parcel)

    def _enter(self, parcel: Parcel) -> None:
        held = self._blocks.setdefault(parcel.source, {})
        for entry in parcel.entries:
            held.setdefault(entry[0], Stored(parcel, entry))

    def inherit(self) -> None:
        """Take in what recovery has found in the files of dead ranks."""
        others = []
        for note in self._runtime.unclaimed:
            if isinstance(note.key, tuple) and note.key[:2] == (_NOTE, self._sweep):
                self._notes.append(note.key)
                self._enter(Parcel(note.about[0], note.about[1], note.blobs[0]))
            else:
                others.append(note)
        self._runtime.unclaimed = others

    def discard(self) -> None:
        self.inherit()
        while self._notes:
            self._runtime.files.forget(self._notes.pop())
        self._blocks = {}

    def holdings(self) -> Holdings:
        return {block: np.packbits(self._flags(block)).tobytes() for block in self._blocks}

    def _flags(self, block: int) -> np.ndarray:
        start, stop = self._starts[block : block + 2]
        flags = np.zeros(stop - start, bool)
        flags[np.fromiter(self._blocks[block], np.int64) - start] = True
        return flags


class Census:
    """Who holds which results. The same on every rank."""

    def __init__(self, starts: Sequence[int], told: Mapping[int, Holdings]) -> None:
        self._starts = starts
        self._holders: dict[int, dict[int, bytes]] = {}
        for rank, holdings in told.items():
            for block, bits in holdings.items():
                self._holders.setdefault(block, {})[rank] = bits

    def _flags(self, block: int, bits: bytes) -> np.ndarray:
        count = self._starts[block + 1] - self._starts[block]
        flags = np.unpackbits(np.frombuffer(bits, np.uint8), count=count) if bits else None
        return np.zeros(count, bool) if flags is None else flags.view(bool)

    def finished(self, block: int) -> np.ndarray:
        """For each task of a block, whether any rank has its result."""
        flags = self._flags(block, b"")
        for bits in self._holders.get(block, {}).values():
            flags |= self._flags(block, bits)
        return flags

    def owed_by(
        self, rank: int, keepers: Callable[[int], Sequence[int]]
    ) -> Iterator[tuple[int, int, int]]:
        """To which rank this one sends which task of which block. The lowest holder serves."""
        for block, holders in self._holders.items():
            if rank not in holders:
                continue
            first = self._flags(block, holders[rank])
            for other in (other for other in holders if other < rank):
                first &= ~self._flags(block, holders[other])
            for keeper in keepers(block):
                lacking = first & ~self._flags(block, holders.get(keeper, b""))
                for offset in np.flatnonzero(lacking).tolist():
                    yield keeper, self._starts[block] + offset, block
