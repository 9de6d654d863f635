"""What this rank holds of each node, and when it may let go of it."""

import itertools
import os
from collections.abc import Hashable
from typing import Any, NamedTuple

from ....checkpoint.host import HostFiles, Note
from ..masks import runs_in, span
from .parcels import Parcel

_SHARE = "share"


class Share(NamedTuple):
    """All the messages from some blocks to some blocks, both given as masks.

    The parcels may hold messages for other blocks too, which do not count. A node that keeps each
    block for itself, as a cache does, has the single destination 0.
    """

    sources: int
    destinations: int
    parcels: list[Parcel]


class Holding(NamedTuple):
    """A share as the other ranks hear of it."""

    rank: int
    shape: int
    copies: int
    sources: int
    destinations: int


Listed = tuple[Any, ...]
"""A holding as it travels: its masks are the ends of their runs, which is far shorter."""


def _as_runs(mask: int) -> list[int]:
    return [end for run in runs_in(mask) for end in (run.start, run.stop)]


def holding_of(listed: Listed) -> Holding:
    masks = (sum(map(span, ends[::2], ends[1::2])) for ends in listed[3:])
    return Holding(*listed[:3], *masks)


class _Held(NamedTuple):
    key: Hashable
    shape: int
    copies: int
    share: Share


class Log:
    """Shares by the number of their node. Each is noted on the host as soon as it is whole.

    A rank that has passed an agreement cannot know that the others have noted their part of the
    stage. What the stage made needless is therefore only *retired*, and is given up by `commit`
    after the next agreement. So whenever all ranks die, the files hold one stage or the other.
    """

    def __init__(self, files: HostFiles) -> None:
        self._files = files
        self._held: dict[int, list[_Held]] = {}
        self._retired: list[_Held] = []
        self._keys = zip(itertools.repeat(_SHARE), itertools.count(int.from_bytes(os.urandom(8))))

    def numbers(self) -> list[int]:
        return list(self._held)

    def shares(self, number: int) -> list[Share]:
        return [held.share for held in self._held.get(number, ())]

    def add(self, number: int, shape: int, copies: int, share: Share, lasting: bool) -> None:
        """``shape`` tells the node from one of another plan that has the same number."""
        held = _Held(next(self._keys), shape, copies, share)
        if not self._covered(number, held):
            self._held.setdefault(number, []).append(held)
            if lasting:
                tables = [(parcel.source, parcel.entries) for parcel in share.parcels]
                about = number, shape, copies, share.sources, share.destinations, tables
                self._files.note(held.key, about, [parcel.blob for parcel in share.parcels])

    def _covered(self, number: int, new: _Held) -> bool:
        sources, destinations, _ = new.share
        return any(
            not (sources & ~old.share.sources or destinations & ~old.share.destinations)
            and old.shape == new.shape
            for old in self._held.get(number, ())
        )

    def take_over(self, note: Note) -> bool:
        """File a note that a dead rank left, if it is one of a log."""
        if not (isinstance(note.key, tuple) and note.key[0] == _SHARE):
            return False
        number, shape, copies, sources, destinations, tables = note.about
        parcels = [Parcel(t[0], t[1], blob) for t, blob in zip(tables, note.blobs, strict=True)]
        held = _Held(note.key, shape, copies, Share(sources, destinations, parcels))
        if self._covered(number, held):
            self._files.forget(held.key)
        else:
            self._held.setdefault(number, []).append(held)
        return True

    def inventory(self, rank: int) -> dict[int, list[Listed]]:
        return {
            number: [(rank, h.shape, h.copies, *map(_as_runs, h.share[:2])) for h in held]
            for number, held in self._held.items()
        }

    def keep_only(self, number: int, shape: int, sources: int = -1, destinations: int = -1) -> None:
        """Retire the shares of another shape, and those that reach beyond these masks."""
        kept = []
        for held in self._held.pop(number, ()):
            beyond = held.share.sources & ~sources or held.share.destinations & ~destinations
            if beyond or held.shape != shape:
                self._retire([held])
            else:
                kept.append(held)
        if kept:
            self._held[number] = kept

    def retire(self, number: int) -> None:
        self._retire(self._held.pop(number, []))

    def _retire(self, held: list[_Held]) -> None:
        if self._files.lasting:
            self._retired += held

    def commit(self) -> None:
        """All ranks have noted all that came before the latest agreement."""
        while self._retired:
            self._files.forget(self._retired.pop().key)
