"""Where serialized values rest: in memory while the rank's budget lasts, then on local disk."""

import errno
import os
import tempfile
import weakref
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from ...errors import DiskFull, InputError
from .serialized import Serialized, serialize

_ALIGN = 64


class Stored:
    """A serialized value on the storage. Its room is given back when the last reference goes."""

    __slots__ = ("nbytes",)
    nbytes: int

    def serialized(self) -> Serialized:
        raise NotImplementedError

    def load(self) -> Any:
        return self.serialized().load()


class _InMemory(Stored):
    __slots__ = ("_frozen", "_shelf")

    def __init__(self, storage: "Storage", serialized: Serialized) -> None:
        self._shelf, self._frozen, self.nbytes = storage, serialized, serialized.nbytes
        storage.held += self.nbytes

    def serialized(self) -> Serialized:
        return self._frozen

    def __del__(self) -> None:
        self._shelf.held -= self.nbytes


class _SpillFile:
    """Has no name, so that it vanishes with its last value or with a killed rank."""

    def __init__(self, folder: str) -> None:
        with tempfile.TemporaryFile(dir=folder, prefix="planaria-") as file:
            self.descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self.descriptor)
        self.end = 0

    def append(self, part: memoryview) -> None:
        position, self.end = self.end, self.end + _padded(len(part))
        while len(part):
            written = os.pwrite(self.descriptor, part, position)
            part, position = part[written:], position + written


class _OnDisk(Stored):
    __slots__ = ("_file", "_sizes", "_start")

    def __init__(self, file: _SpillFile, serialized: Serialized) -> None:
        self._file, self._start, self.nbytes = file, file.end, serialized.nbytes
        self._sizes = [len(part) for part in serialized.parts]
        for part in serialized.parts:
            file.append(part)

    def serialized(self) -> Serialized:
        parts, position = [], self._start
        for size in self._sizes:
            parts.append(np.empty(size, np.uint8))
            done = 0
            while done < size:
                count = os.preadv(self._file.descriptor, [parts[-1][done:].data], position + done)
                if not count:
                    raise OSError(errno.EIO, "a spill file is shorter than what was written to it")
                done += count
            position += _padded(size)
        return Serialized(*parts)


def _padded(size: int) -> int:
    return -(-size // _ALIGN) * _ALIGN


class Storage:
    def __init__(self, budget: int | None = None, folder: str | None = None) -> None:
        if budget is not None and folder is not None and not os.path.isdir(folder):
            raise InputError("the folder for spilled data does not exist", folder)
        self.budget = budget
        self.held = self.spilled = 0
        self._folder = folder
        self._file: _SpillFile | None = None

    def put(self, value: Any) -> Stored:
        serialized = serialize(value)
        if self.budget is not None and self._fits(serialized):
            # A slice would keep the whole of its array in memory, uncounted.
            serialized = Serialized(*(np.array(part) for part in serialized.parts))
        return self.keep(serialized)

    def keep(self, serialized: Serialized) -> Stored:
        return _InMemory(self, serialized) if self._fits(serialized) else self._spill(serialized)

    def _fits(self, serialized: Serialized) -> bool:
        return self.budget is None or self.held + serialized.nbytes <= self.budget

    def _spill(self, serialized: Serialized) -> Stored:
        folder = self._folder or tempfile.gettempdir()
        try:
            # Small files give their space back early; larger ones keep descriptors few.
            if self._file is None or self._file.end > max(32 << 20, self.spilled // 128):
                self._file = _SpillFile(folder)
            stored = _OnDisk(self._file, serialized)
        except OSError as error:
            self._file = None
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise DiskFull(
                    f"{folder}: no room to spill data ({error.strerror}). Free some, "
                    "raise --memory, or name a larger disk with --spill-dir."
                ) from None
            raise InputError(f"cannot spill data here: {error.strerror}", folder) from None
        self.spilled += serialized.nbytes
        return stored


current_storage: ContextVar[Storage | None] = ContextVar("storage", default=None)


class Spool:
    """An append-only list for block functions, which moves to disk past ``--memory``.

    >>> spool = Spool()
    >>> spool.append([1, 2])
    >>> len(spool), spool[0], list(spool)
    (1, [1, 2], [[1, 2]])
    """

    def __init__(self) -> None:
        self._shelf = current_storage.get() or Storage()
        self._values: list[Stored] = []

    def append(self, value: Any) -> None:
        self._values.append(self._shelf.put(value))

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: int) -> Any:
        return self._values[index].load()

    def __iter__(self) -> Iterator[Any]:
        return (stored.load() for stored in self._values)
