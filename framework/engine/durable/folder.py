"""A private folder of checksummed files that appear atomically.

A file is, in little-endian 64-bit words::

    "PLNRCKPT"  version
    records:    label  number of parts  size of each part  the parts' bytes
    -1          XXH3-64 of everything before it
"""

import contextlib
import errno
import os
import stat
import struct
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import xxhash

from ...errors import DiskFull, InputError
from ..storage.serialized import Serialized

VERSION = 2
_MAGIC = b"PLNRCKPT"
_END = -1

Record = tuple[int, Serialized]


class Torn(Exception):
    """A file is missing, cut short or damaged."""


class Folder:
    def __init__(self, root: str, name: str) -> None:
        self.root, self.path = root, os.path.join(root, name)

    def prepare(self) -> None:
        with self._reporting():
            os.makedirs(self.root, 0o700, exist_ok=True)
            mode = os.stat(self.root).st_mode
            if mode & stat.S_IWOTH and not mode & stat.S_ISVTX:
                raise _untrusted(self.root, "every user can write to it")
            os.makedirs(self.path, 0o700, exist_ok=True)
            _require_private(self.path, os.stat(self.path))

    def names(self) -> list[str]:
        with self._reporting():
            return sorted(os.listdir(self.path))

    def write(self, name: str, records: Iterable[Record]) -> None:
        draft = os.path.join(self.path, f"draft-{os.urandom(8).hex()}")
        checksum = xxhash.xxh3_64()
        with self._reporting():
            try:
                with open(
                    os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb"
                ) as file:
                    for chunk in _encode(records):
                        checksum.update(chunk)
                        file.write(chunk)
                    file.write(struct.pack("<Q", checksum.intdigest()))
                    file.flush()
                    os.fsync(file.fileno())
                os.replace(draft, os.path.join(self.path, name))
            except OSError:
                with contextlib.suppress(OSError):
                    os.unlink(draft)
                raise

    def sync(self) -> None:
        """Make the names of the files written so far durable."""
        with self._reporting():
            descriptor = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def read(self, name: str) -> Iterator[Record]:
        """A file's records. Damage shows at the end, so load none of them before that."""
        path, checksum = os.path.join(self.path, name), xxhash.xxh3_64()
        if not os.path.isfile(path):
            raise Torn(name)
        with self._reporting(), open(path, "rb") as file:
            status = os.fstat(file.fileno())
            _require_private(path, status)

            def take(size: int) -> np.ndarray:
                if not 0 <= size <= status.st_size - file.tell():
                    raise Torn(name)
                data = np.empty(size, np.uint8)
                file.readinto(data.data)
                checksum.update(data.data)
                return data

            def words(count: int) -> tuple[int, ...]:
                data = take(8 * count)
                return struct.unpack(f"<{count}q", data.data)

            if take(8).tobytes() != _MAGIC:
                raise Torn(name)
            (version,) = words(1)
            if VERSION < version < 256:
                raise InputError(f"has format {version}, which needs a newer Planaria.", path)
            while (label := words(1)[0]) != _END:
                yield label, Serialized(*map(take, words(words(1)[0])))
            if file.read() != struct.pack("<Q", checksum.intdigest()):
                raise Torn(name)

    def is_whole(self, name: str) -> bool:
        try:
            for _ in self.read(name):
                pass
        except Torn:
            return False
        return True

    def remove_all_but(self, kept: Collection[str]) -> None:
        for name in self.names():
            if name not in kept and name.startswith(("draft-", "manifest-", "journal-", "block-")):
                with contextlib.suppress(OSError):
                    os.unlink(os.path.join(self.path, name))

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise DiskFull(
                    f"{self.root}: no room for a checkpoint ({error.strerror}). The earlier ones "
                    "are whole; free some space and resume."
                ) from None
            raise InputError(f"cannot hold checkpoints: {error.strerror}.", self.root) from None


def _encode(records: Iterable[Record]) -> Iterator[bytes | memoryview]:
    yield _MAGIC + struct.pack("<q", VERSION)
    for label, serialized in records:
        count = len(serialized.parts)
        yield struct.pack(f"<{count + 2}q", label, count, *map(len, serialized.parts))
        yield from serialized.parts
    yield struct.pack("<q", _END)


def _require_private(path: str, status: os.stat_result) -> None:
    if status.st_uid not in (os.geteuid(), 0):
        raise _untrusted(path, "it belongs to another user")
    if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise _untrusted(path, "other users can write to it")


def _untrusted(path: str, reason: str) -> InputError:
    return InputError(
        f"refused, because {reason} and loading a checkpoint can run code. Use a folder of your "
        "own or, if you trust what is there, make it yours alone with `chmod -R go-w`.",
        path,
    )
