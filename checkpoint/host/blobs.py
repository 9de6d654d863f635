"""Immutable runs of bytes, in memory or in a file on disk."""

import contextlib
import errno
import mmap
import os
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xxhash

ALIGN = 64
_CHUNK = 1 << 20

Place = tuple[str, int]
"""The name of a file, and an offset in it."""


def padded(size: int) -> int:
    """The room that so many bytes take, if what follows is to be aligned."""
    return -(-size // ALIGN) * ALIGN


def content_hash(parts: Iterable[memoryview]) -> str:
    """A name for some buffers that no others have."""
    state = xxhash.xxh3_128()
    for part in parts:
        state.update(b"%d:" % len(part))
        state.update(part)
    return state.hexdigest()


def write_at(descriptor: int, parts: Iterable[memoryview], position: int) -> None:
    """Write the parts, each followed by zeros up to the alignment."""
    pending: list[Any] = []
    for part in parts:
        pending += part, bytes(-len(part) % ALIGN)
    first = 0
    while first < len(pending):
        written = os.pwritev(descriptor, pending[first : first + 512], position)
        position += written
        while first < len(pending) and written >= len(pending[first]):
            written -= len(pending[first])
            first += 1
        if written:
            pending[first] = pending[first][written:]


def copy_into(room: memoryview, parts: Iterable[memoryview]) -> None:
    """`write_at` for memory."""
    position = 0
    for part in parts:
        end = position + len(part)
        room[position:end] = part
        position = padded(end)
        room[end:position] = bytes(position - end)


class Blob:
    """``place`` is where another rank would find the bytes, if they are in a named file."""

    __slots__ = ("_checksum", "nbytes", "place")
    in_memory = True

    def __init__(self, nbytes: int, place: Place | None, checksum: int | None = None) -> None:
        self.nbytes, self.place, self._checksum = nbytes, place, checksum

    def read(self, start: int = 0, stop: int | None = None) -> memoryview:
        """A read-only view, which keeps its bytes alive."""
        raise NotImplementedError

    def glance(self, start: int, stop: int) -> memoryview:
        """`read` for a caller that touches little of the range, and drops the view at once."""
        return self.read(start, stop)

    @property
    def checksum(self) -> int:
        if self._checksum is None:
            state = xxhash.xxh3_64()
            for start in range(0, self.nbytes, _CHUNK):
                state.update(self.read(start, min(start + _CHUNK, self.nbytes)))
            self._checksum = state.intdigest()
        return self._checksum

    @property
    def known_checksum(self) -> int | None:
        return self._checksum


class Usage:
    """The bytes of all blobs in memory."""

    held = 0


class MemoryBlob(Blob):
    __slots__ = ("_usage", "_view")

    def __init__(
        self, view: memoryview, usage: Usage, place: Place | None, checksum: int | None = None
    ) -> None:
        super().__init__(len(view), place, checksum)
        self._view, self._usage = view.toreadonly(), usage
        usage.held += self.nbytes

    def read(self, start: int = 0, stop: int | None = None) -> memoryview:
        return self._view[start:stop]

    def __del__(self) -> None:
        self._usage.held -= self.nbytes


class SpillFile:
    """Is appended to, and vanishes with its last blob."""

    def __init__(self, descriptor: int, path: str | None) -> None:
        self.descriptor, self.name = descriptor, path and os.path.basename(path)
        self.end = os.fstat(descriptor).st_size
        self.paths = [path] if path else []
        """What to remove in the end. Emptied, the file is left for another rank."""
        weakref.finalize(self, _discard, descriptor, self.paths, os.getpid()).atexit = False

    @classmethod
    def unnamed(cls, folder: str) -> "SpillFile":
        with tempfile.TemporaryFile(dir=folder, prefix="planaria-") as file:
            return cls(os.dup(file.fileno()), None)

    def append(self, parts: Sequence[memoryview], size: int, checksum: int | None) -> "DiskBlob":
        start, self.end = self.end, self.end + size
        write_at(self.descriptor, parts, start)
        return DiskBlob(self, start, size, checksum)


def _discard(descriptor: int, paths: list[str], pid: int) -> None:
    os.close(descriptor)
    for path in paths if os.getpid() == pid else ():
        with contextlib.suppress(OSError):
            os.unlink(path)


class DiskBlob(Blob):
    __slots__ = ("_start", "file")
    in_memory = False

    def __init__(self, file: SpillFile, start: int, size: int, checksum: int | None = None) -> None:
        super().__init__(size, (file.name, start) if file.name else None, checksum)
        self.file, self._start = file, start

    def read(self, start: int = 0, stop: int | None = None) -> memoryview:
        view = np.empty((self.nbytes if stop is None else stop) - start, np.uint8).data
        done = 0
        while done < len(view):
            count = os.preadv(self.file.descriptor, [view[done:]], self._start + start + done)
            if not count:
                raise OSError(errno.EIO, "a spill file is shorter than what was written to it")
            done += count
        return view.toreadonly()

    def glance(self, start: int, stop: int) -> memoryview:
        if stop - start <= 16 * mmap.PAGESIZE:
            return self.read(start, stop)
        start, stop = self._start + start, self._start + stop
        corner = start - start % mmap.ALLOCATIONGRANULARITY
        mapped = mmap.mmap(self.file.descriptor, stop - corner, prot=mmap.PROT_READ, offset=corner)
        return memoryview(mapped)[start - corner :]
