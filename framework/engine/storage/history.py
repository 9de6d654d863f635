"""What only a replay would read again: old broadcasts, captured values and results."""

import os
import weakref
from collections import OrderedDict, deque
from collections.abc import Callable, Sequence

from ....checkpoint.host import Blob, HostFiles, Note
from ....checkpoint.host.blobs import ALIGN, content_hash
from .serialized import Serialized

SMALL_BYTES = 2 << 10
"""Below this a value stays in memory, where it takes little more than a reference to a file."""
_RESIDENT_BYTES = 16 << 20
# A job that lets go of a few large inputs is no loop, and need not pay for writing them.
_RESIDENT_VALUES = 4
_KEY = "history"


class _Archived:
    """A value on disk. It is noted for as long as it is referred to."""

    __slots__ = ("__weakref__", "blob", "sizes")

    def __init__(self, blob: Blob, sizes: list[int]) -> None:
        self.blob, self.sizes = blob, sizes


class Kept:
    """A serialized value that `History` may move to disk."""

    def __init__(self, serialized: Serialized) -> None:
        self.nbytes = serialized.nbytes
        self._where: Serialized | _Archived = serialized

    def get(self) -> Serialized:
        if isinstance(self._where, Serialized):
            return self._where
        return unpack(self._where.blob, self._where.sizes)

    def replace(self, by_equal: Callable[[Serialized], Serialized]) -> None:
        if isinstance(self._where, Serialized):
            self._where = by_equal(self._where)

    def evict(self, history: "History") -> None:
        if isinstance(self._where, Serialized):
            self._where = history.archive(self._where)


def unpack(blob: Blob, sizes: list[int]) -> Serialized:
    """The value whose parts, of these sizes, make up a blob."""
    return split(blob.read(), sizes)


def split(data: memoryview, sizes: Sequence[int]) -> Serialized:
    data, parts, position = data.toreadonly(), [], 0
    for size in sizes:
        parts.append(data[position : position + size])
        position += size + -size % ALIGN
    value = Serialized.__new__(Serialized)  # these are what it would make of them
    value.parts, value.nbytes = tuple(parts), sum(sizes)
    return value


class History:
    """Keeps the latest values in memory, and the others on disk for as long as they exist."""

    def __init__(self, files: HostFiles, memory: int | None) -> None:
        self._files, self._pid = files, os.getpid()
        self._limit = _RESIDENT_BYTES if memory is None else min(_RESIDENT_BYTES, memory // 16)
        self._resident: OrderedDict[weakref.ref[Kept], int] = OrderedDict()
        self._bytes = 0
        self._archived: weakref.WeakValueDictionary[str, _Archived] = weakref.WeakValueDictionary()
        self._inherited: list[_Archived] = []
        self._gone: deque[str] = deque()

    def archive(self, value: Serialized) -> _Archived:
        """A value is known by its content, so a replay need not write it a second time."""
        while self._gone:
            if (key := self._gone.popleft()) not in self._archived:
                self._files.forget((_KEY, key))
        key = content_hash(value.parts)
        if (found := self._archived.get(key)) is None:
            found = self._enter(key, self._files.archive(value.parts), list(map(len, value.parts)))
            self._files.note((_KEY, key), found.sizes, [found.blob], later=True)
        return found

    def take_over(self, note: Note) -> bool:
        if isinstance(note.key, tuple) and note.key[0] == _KEY:
            self._inherited.append(self._enter(note.key[1], note.blobs[0], note.about))
            return True
        return False

    def _enter(self, key: str, blob: Blob, sizes: list[int]) -> _Archived:
        found = self._archived[key] = _Archived(blob, sizes)
        weakref.finalize(found, self._gone.append, key).atexit = False
        return found

    def add(self, kept: Kept) -> None:
        # A forked child may read a value back, but must not write to its parent's files.
        if kept.nbytes < SMALL_BYTES or os.getpid() != self._pid:
            return
        reference = weakref.ref(kept)
        self._bytes += kept.nbytes - self._resident.pop(reference, 0)
        self._resident[reference] = kept.nbytes
        while self._bytes > self._limit and len(self._resident) > _RESIDENT_VALUES:
            oldest, size = self._resident.popitem(last=False)
            self._bytes -= size
            if (found := oldest()) is not None:
                found.evict(self)
