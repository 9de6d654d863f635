"""What only a replay would read again: old broadcasts, captured values and results."""

import weakref
from collections import OrderedDict
from collections.abc import Callable

from ....checkpoint.host import Blob, HostFiles
from ....checkpoint.host.blobs import padded
from .serialized import Serialized

SMALL_BYTES = 2 << 10
"""Below this a value stays in memory, where it takes little more than a reference to a file."""
_RESIDENT_BYTES = 16 << 20
# A job that lets go of a few large inputs is no loop, and need not pay for writing them.
_RESIDENT_VALUES = 4


class Kept:
    """A serialized value that `History` may move to disk."""

    def __init__(self, serialized: Serialized) -> None:
        self.nbytes = serialized.nbytes
        self._where: Serialized | tuple[Blob, list[int]] = serialized

    def get(self) -> Serialized:
        if isinstance(self._where, Serialized):
            return self._where
        return unpack(*self._where)

    def replace(self, by_equal: Callable[[Serialized], Serialized]) -> None:
        if isinstance(self._where, Serialized):
            self._where = by_equal(self._where)

    def evict(self, history: "History") -> None:
        if isinstance(self._where, Serialized):
            parts = self._where.parts
            self._where = history.files.archive(parts), list(map(len, parts))


def unpack(blob: Blob, sizes: list[int]) -> Serialized:
    """The value whose parts, of these sizes, make up a blob."""
    return split(blob.read(), sizes)


def split(data: memoryview, sizes: "list[int] | tuple[int, ...]") -> Serialized:
    parts, position = [], 0
    for size in sizes:
        parts.append(data[position : position + size])
        position += padded(size)
    return Serialized(*parts)


class History:
    """Keeps the latest values in memory, and the others on disk for as long as they exist."""

    def __init__(self, files: HostFiles, memory: int | None) -> None:
        self.files = files
        self._limit = _RESIDENT_BYTES if memory is None else min(_RESIDENT_BYTES, memory // 16)
        self._resident: OrderedDict[weakref.ref[Kept], int] = OrderedDict()
        self._bytes = 0

    def add(self, kept: Kept) -> None:
        if kept.nbytes < SMALL_BYTES:
            return
        reference = weakref.ref(kept)
        self._bytes += kept.nbytes - self._resident.pop(reference, 0)
        self._resident[reference] = kept.nbytes
        while self._bytes > self._limit and len(self._resident) > _RESIDENT_VALUES:
            oldest, size = self._resident.popitem(last=False)
            self._bytes -= size
            if (found := oldest()) is not None:
                found.evict(self)
