"""Where serialized values rest: in memory while the rank's budget lasts, then on local disk."""

import errno
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from ....checkpoint.host import Blob, HostFiles
from ....checkpoint.host.blobs import Usage, copy_into, padded
from ...errors import DiskFull, InputError, PlanariaError
from .history import split
from .serialized import Serialized, serialize


class Unpacked(Blob):
    """Values left in the arrays that they were made from, since no file has to hold them."""

    __slots__ = ("_usage", "values")

    def __init__(self, values: Sequence[Serialized], usage: Usage) -> None:
        self.values, size = {}, 0
        for value in values:
            self.values[size] = value
            size += extent(value)
        super().__init__(size, None)
        self._usage = usage
        usage.held += size

    def read(self, start: int = 0, stop: int | None = None) -> memoryview:
        packed = np.empty(self.nbytes, np.uint8).data
        copy_into(packed, (part for value in self.values.values() for part in value.parts))
        return packed[start:stop].toreadonly()

    def __del__(self) -> None:
        self._usage.held -= self.nbytes


def extent(value: Serialized) -> int:
    """The bytes that a value takes in a blob."""
    return sum(padded(len(part)) for part in value.parts)


def value_at(blob: Blob, start: int, sizes: Sequence[int]) -> Serialized:
    """One of the values that `Storage.put` was given."""
    if type(blob) is Unpacked:
        return blob.values[start]
    if blob.in_memory:
        return split(blob.read(start), sizes)
    return split(blob.read(start, start + sum(map(padded, sizes))), sizes)


class Storage:
    """A rank's `HostFiles`, for serialized values and with errors that name the way out."""

    def __init__(self, files: HostFiles, spill_dir: str | None, limited: bool) -> None:
        if limited and spill_dir is not None and not os.path.isdir(spill_dir):
            raise InputError("the folder for spilled data does not exist", spill_dir)
        self.files, self._spill_dir = files, spill_dir

    @property
    def held(self) -> int:
        """The bytes at rest in memory."""
        return self.files.usage.held

    def put(self, values: Sequence[Serialized], lasting: bool = False) -> Blob:
        """Values end to end. If ``lasting``, they go where they can outlive the rank."""
        files = self.files
        # Under a limit they are copied: a slice would keep the whole of its array, uncounted.
        copied = (lasting and files.lasting) or files.budget.limit is not None
        if not copied and files.fits(sum(value.nbytes for value in values)):
            return Unpacked(values, files.usage)
        try:
            return files.put([part for value in values for part in value.parts])
        except OSError as error:
            raise self._explained(error) from None

    def keep(self, received: Any, checksum: int | None) -> Blob:
        """A blob that has come from another rank."""
        try:
            return self.files.keep(received, checksum)
        except OSError as error:
            raise self._explained(error) from None

    def _explained(self, error: OSError) -> PlanariaError:
        folder = self._spill_dir or tempfile.gettempdir()
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return DiskFull(
                f"{folder}: no room to spill data ({error.strerror}). Free some, "
                "raise --memory, or name a larger disk with --spill-dir."
            )
        return InputError(f"cannot spill data here: {error.strerror}", folder)


current_storage: ContextVar[Storage | None] = ContextVar("storage", default=None)


class Spool:
    """An append-only list for block functions, which moves to disk past ``--memory``.

    >>> spool = Spool()
    >>> spool.append([1, 2])
    >>> len(spool), spool[0], list(spool)
    (1, [1, 2], [[1, 2]])
    """

    def __init__(self) -> None:
        self._storage = current_storage.get()
        self._values: list[tuple[Blob, tuple[int, ...]]] = []

    def append(self, value: Any) -> None:
        serialized, storage = serialize(value, tagged=False), self._storage
        blob = storage.put([serialized]) if storage else Unpacked([serialized], Usage())
        self._values.append((blob, tuple(map(len, serialized.parts))))

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: int) -> Any:
        blob, sizes = self._values[index]
        return value_at(blob, 0, sizes).load()

    def __iter__(self) -> Iterator[Any]:
        return (value_at(blob, 0, sizes).load() for blob, sizes in self._values)
