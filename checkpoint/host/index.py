"""The file in which a rank notes what it holds.

It starts with ``PLNRHOST`` and a version, a little-endian 64-bit word. Each record is its length,
its XXH3-64 and a pickle of ``(key, value)`` pairs. A value of None takes the key back.
"""

import fcntl
import os
import pickle
import struct
from collections.abc import Hashable, Iterable
from typing import Any

import xxhash

VERSION = 1
_START = b"PLNRHOST" + struct.pack("<Q", VERSION)
_HEAD = struct.Struct("<QQ")
_LEAST_WASTE = 256 << 10

Entries = list[tuple[Hashable, Any]]


class Index:
    """Is appended to, and replaced when most of it is out of date."""

    def __init__(self, path: str, entries: Entries) -> None:
        draft = f"{path}.draft"
        self._file = open(draft, "wb", 0, opener=private)  # noqa: SIM115
        _lock(self._file.fileno())
        self._size = self._file.write(_START)
        self.append(entries)
        self._fresh = self._size
        os.replace(draft, path)

    def append(self, entries: Entries) -> None:
        data = pickle.dumps(entries, 5)
        record = memoryview(_HEAD.pack(len(data), xxhash.xxh3_64_intdigest(data)) + data)
        self._size += len(record)
        while len(record):
            record = record[self._file.write(record) :]

    @property
    def stale(self) -> bool:
        return self._size > 2 * self._fresh + _LEAST_WASTE

    @property
    def vanished(self) -> bool:
        return not os.fstat(self._file.fileno()).st_nlink

    def close(self) -> None:
        self._file.close()


def private(path: str, flags: int) -> int:
    """Open a file that only this user can read."""
    return os.open(path, flags | os.O_NOFOLLOW, 0o600)


def _lock(descriptor: int) -> bool:
    """False if another process holds the lock. Unlike `flock`'s, no child inherits this one."""
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # a file system without locks
    return True


def in_use(path: str) -> bool:
    """Whether the process that writes this index still lives."""
    with open(path, "r+b", opener=private) as file:
        return not _lock(file.fileno())


def read(path: str) -> dict[Hashable, Any]:
    """What an index says, up to its first record that is cut short or damaged."""
    with open(path, "rb", opener=private) as file:
        data = memoryview(file.read())
    found: dict[Hashable, Any] = {}
    position = len(_START) if data[: len(_START)] == _START else len(data)
    while position + _HEAD.size <= len(data):
        size, checksum = _HEAD.unpack_from(data, position)
        record = data[position + _HEAD.size : position + _HEAD.size + min(size, len(data))]
        if len(record) != size or xxhash.xxh3_64_intdigest(record) != checksum:
            break
        entries: Iterable[tuple[Hashable, Any]] = pickle.loads(record)
        found.update(entries)
        position += _HEAD.size + size
    return {key: value for key, value in found.items() if value is not None}
