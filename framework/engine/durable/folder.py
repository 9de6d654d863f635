"""A private folder of checksummed files that appear atomically.

A file is, in little-endian 64-bit words::

    "PLNRCKPT"  version
    records:    label  number of parts  size of each part  the parts' bytes
    -1          XXH3-64 of everything before it

One that is appended to is several of these, end to end.
"""

import contextlib
import errno
import io
import os
import re
import stat
import struct
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import xxhash

from ...errors import DiskFull, InputError
from ...urls import Url
from ..storage.serialized import Serialized

VERSION = 2
_MAGIC = b"PLNRCKPT"
_END = -1
_KINDS = ("draft-", "manifest-", "journal-", "block-", "tasks-")

Record = tuple[int, Serialized]


class Torn(Exception):
    """A file is missing, cut short or damaged."""


class Folder:
    def __init__(self, root: str, name: str) -> None:
        """At a URL, an upload stands in for the rename, and the store's rules for privacy."""
        # The launcher and the engine make the root absolute, which leaves "/start/s3:/bucket".
        url = re.search(r"(?:^|/)([a-z][a-z0-9+]+)://?(.+)", root)
        self._url = Url.of(f"{url[1]}://{url[2]}") / name if url else None
        self.root = self._url.parent.shown if self._url else root
        self.path = os.path.join(self.root, name)

    def prepare(self) -> None:
        with self._reporting():
            if self._url:
                self._url.require_bucket()
                return
            os.makedirs(self.root, 0o700, exist_ok=True)
            mode = os.stat(self.root).st_mode
            if mode & stat.S_IWOTH and not mode & stat.S_ISVTX:
                raise _untrusted(self.root, "every user can write to it")
            os.makedirs(self.path, 0o700, exist_ok=True)
            _require_private(self.path, os.stat(self.path))

    def names(self) -> list[str]:
        with self._reporting():
            return sorted(self._url.files() if self._url else os.listdir(self.path))

    def write(self, name: str, records: Iterable[Record]) -> None:
        if self._url:
            with self._reporting(), (self._url / name).create() as upload:
                _write(upload, records)
            return
        draft = os.path.join(self.path, f"draft-{os.urandom(8).hex()}")
        with self._reporting():
            try:
                with open(
                    os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb"
                ) as file:
                    _write(file, records)
                    file.flush()
                    os.fsync(file.fileno())
                os.replace(draft, os.path.join(self.path, name))
            except OSError:
                with contextlib.suppress(OSError):
                    os.unlink(draft)
                raise

    def sync(self) -> None:
        """Make the names of the files written so far durable."""
        if self._url:
            return
        with self._reporting():
            descriptor = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def read(self, name: str) -> Iterator[Record]:
        """A file's records. Damage shows at the end, so load none of them before that."""
        with self._reporting(), self._open(name) as file:
            length = file.seek(0, os.SEEK_END)
            file.seek(0)
            yield from _decode(file, length, os.path.join(self.path, name))
            if file.tell() != length:
                raise Torn(name)

    def read_appended(self, name: str) -> Iterator[Record]:
        """The records that an `Appender` wrote, up to the first that is cut short or damaged."""
        with contextlib.suppress(Torn), self._reporting(), self._open(name) as file:
            length = file.seek(0, os.SEEK_END)
            file.seek(0)
            while file.tell() < length:
                yield from list(_decode(file, length, os.path.join(self.path, name)))

    def is_whole(self, name: str) -> bool:
        try:
            for _ in self.read(name):
                pass
        except Torn:
            return False
        return True

    def remove_all_but(self, kept: Collection[str], sweeps: Iterable[str] = ()) -> None:
        spared = tuple(map(sweep_prefix, sweeps))
        for name in self.names():
            if name not in kept and name.startswith(_KINDS) and not name.startswith(spared):
                with contextlib.suppress(OSError):
                    if self._url:
                        (self._url / name).remove()
                    else:
                        os.unlink(os.path.join(self.path, name))

    @contextlib.contextmanager
    def _open(self, name: str) -> Iterator[Any]:
        path = os.path.join(self.path, name)
        if not ((self._url / name).info().is_file if self._url else os.path.isfile(path)):
            raise Torn(name)
        with (self._url / name).open() if self._url else open(path, "rb") as file:
            if not self._url:
                _require_private(path, os.fstat(file.fileno()))
            yield file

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
            cause = f"cannot hold checkpoints: {error.strerror or error}."
            raise InputError(cause, self.root) from None


def sweep_prefix(sweep: str) -> str:
    """The start of the names of the files with a sweep's results."""
    return f"tasks-{sweep}-"


class Appender:
    """A file that grows by single records. One thread may `add` while another does `sync`.

    An object store cannot append, so there each `sync` makes a further file.
    """

    def __init__(self, folder: Folder, name: str) -> None:
        self._folder, self._name = folder, name
        self._descriptor: int | None = None
        self._unsent: deque[Record] = deque()
        self._uploads = 0
        self._dirty = self._listed = False

    def add(self, record: Record) -> None:
        if self._folder._url:
            self._unsent.append(record)
            return
        stream = io.BytesIO()
        _write(stream, [record])
        with self._folder._reporting():
            if self._descriptor is None:
                flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND
                path = os.path.join(self._folder.path, self._name)
                self._descriptor = os.open(path, flags, 0o600)
            data = stream.getbuffer()
            while len(data):
                data = data[os.write(self._descriptor, data) :]
        self._dirty = True

    def sync(self) -> None:
        if self._unsent:
            self._uploads += 1
            records = [self._unsent.popleft() for _ in range(len(self._unsent))]
            self._folder.write(f"{self._name}-{self._uploads}", records)
        elif self._dirty and self._descriptor is not None:
            self._dirty = False
            with self._folder._reporting():
                os.fsync(self._descriptor)
            if not self._listed:
                self._listed = True
                self._folder.sync()

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with contextlib.suppress(OSError):
                os.close(descriptor)


def _decode(file: Any, length: int, path: str) -> Iterator[Record]:
    """The records from here up to the next checksum."""
    checksum = xxhash.xxh3_64()

    def take(size: int) -> np.ndarray:
        if not 0 <= size <= length - file.tell():
            raise Torn(path)
        data = np.empty(size, np.uint8)
        file.readinto(data.data)
        checksum.update(data.data)
        return data

    def words(count: int) -> tuple[int, ...]:
        data = take(8 * count)
        return struct.unpack(f"<{count}q", data.data)

    if take(8).tobytes() != _MAGIC:
        raise Torn(path)
    (version,) = words(1)
    if VERSION < version < 256:
        raise InputError(f"has format {version}, which needs a newer Planaria.", path)
    while (label := words(1)[0]) != _END:
        yield label, Serialized(*map(take, words(words(1)[0])))
    if file.read(8) != struct.pack("<Q", checksum.intdigest()):
        raise Torn(path)


def _write(file: Any, records: Iterable[Record]) -> None:
    checksum = xxhash.xxh3_64()
    for chunk in _encode(records):
        checksum.update(chunk)
        file.write(chunk)
    file.write(struct.pack("<Q", checksum.intdigest()))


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
