"""The results of a job's actions, from which a script that starts again finds its way back."""

import operator
from typing import Any

from ....checkpoint.host import Blob, HostFiles, Note
from ....comm import Communicator
from .history import unpack
from .serialized import Serialized

Key = tuple[int, int]
"""An action's number and shape."""

_ENTRY = "result"
_EVERYWHERE_BYTES = 16 << 10


class Journal:
    """Every rank has the small results. A large one is on the disk of a few *keepers*."""

    def __init__(self, comm: Communicator, files: HostFiles, tolerate: int) -> None:
        self.known: set[Key] = set()
        """The results that some rank had when the job started. The same on all."""
        self._comm, self._files, self._tolerate = comm, files, tolerate
        self._entries: dict[Key, tuple[Blob, list[int]]] = {}
        self._everywhere: set[Key] = set()
        self._latest: tuple[Key, Serialized] | None = None
        self._keeps = (comm.members, self._is_keeper())

    @property
    def keeps(self) -> bool:
        """Whether this rank is a keeper."""
        if self._keeps[0] != self._comm.members:
            self._keeps = (self._comm.members, self._is_keeper())
        return self._keeps[1]

    def __contains__(self, key: Key) -> bool:
        return key in self._entries

    def __getitem__(self, key: Key) -> Serialized:
        return unpack(*self._entries[key])

    def add(self, key: Key, value: Serialized, noted: bool = True) -> None:
        """All ranks do this with the same value. What the script may never meet is not noted."""
        self._latest = None
        if value.nbytes > _EVERYWHERE_BYTES and not self.keeps:
            self._latest = (key, value) if noted else None
            return
        if key not in self._entries:
            self._entries[key] = self._files.archive(value.parts), list(map(len, value.parts))
        if noted and not self._files.has((_ENTRY, key)):
            blob, sizes = self._entries[key]
            self._files.note((_ENTRY, key), sizes, [blob])

    def commit(self) -> None:
        """The keepers have lived to write the latest result."""
        self._latest = None

    def after_failure(self) -> None:
        if self._latest:
            self.add(*self._latest)

    def _is_keeper(self) -> bool:
        """One rank of each host's site, where files outlive it; else the first few of the job."""
        comm = self._comm
        if not self._files.lasting:
            return comm.rank in comm.members[: self._tolerate + 2]
        site = comm.hosts[comm.rank], comm.labels[comm.rank]
        return comm.rank == next(r for r in comm.members if (comm.hosts[r], comm.labels[r]) == site)

    def take_over(self, note: Note) -> bool:
        if isinstance(note.key, tuple) and note.key[0] == _ENTRY:
            self._entries.setdefault(note.key[1], (note.blobs[0], note.about))
            return True
        return False

    def pool(self) -> None:
        """Learn which results there are, and get the small ones. Collective."""
        own = set(self._entries)
        known, everywhere = self._comm.allreduce((own, own), _union_and_intersection)
        small = {k: self[k] for k in own - everywhere if sum(self._entries[k][1]) <= 1 << 10}
        pooled = self._comm.allreduce(small, operator.or_) if known != everywhere else {}
        for key, value in pooled.items():
            self.add(key, value, noted=False)
        self.known, self._everywhere = known, everywhere | pooled.keys()

    def fetch(self, key: Key) -> Serialized | None:
        """A known result; None if its holders have died since. Collective."""
        if key in self._everywhere:
            return self[key]
        value = self._comm.allreduce(self[key] if key in self._entries else None, _either)
        return value


def _union_and_intersection(left: Any, right: Any) -> tuple[set[Key], set[Key]]:
    return left[0] | right[0], left[1] & right[1]


def _either(left: Any, right: Any) -> Any:
    return right if left is None else left
