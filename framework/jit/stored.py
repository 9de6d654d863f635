"""Keeps compiled code in files. Whatever state they are in, the worst outcome is to compile again.

An entry is named by the digest of all that its code was made from, so it is never out of date. It
holds a checksum, which covers that name too, and a pickle. It is looked for in every folder, and
written to the first that takes it.
"""

import contextlib
import fcntl
import os
import pickle
import re
import stat
import time
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import xxhash

from .fingerprint import digest

VERSIONS_KEPT = 8
"""Of one function for one set of arguments, in a folder. Checkouts that share it may differ."""
PATIENCE = 60.0
"""Seconds to wait for another process's result. That process may have been stopped."""
_HEAD_START = 0.5
_POLL = 0.003
_FORMAT = 2

MISSING: Any = object()


class Entry:
    """The place of one function's code for one variant: arguments, processor and settings."""

    unwritten: ClassVar[dict[str, OSError]] = {}
    """The entries that this process compiled and no folder took, with the first reason."""
    _compiles = False
    _has_waited = False

    def __init__(self, function: Any, source: str, variant: object, suffix: str) -> None:
        label = re.sub(r"[^\w.]", "", f"{function.__module__}.{function.__name__}", flags=re.A)
        self._family = f"{label[-120:]}.{digest(_FORMAT, variant)[:16]}."
        self._suffix = f".{suffix}"
        self._name = self._family + digest(source, variant) + self._suffix
        self._folders = folders(function.__code__.co_filename)

    def read(self, load: Callable[[Any], Any]) -> Any:
        """What `load` makes of the first copy that is whole and that it accepts, or MISSING."""
        for folder in self._folders:
            with contextlib.suppress(Exception):
                with _open(os.path.join(folder, self._name), os.O_RDONLY) as file:
                    checksum, _, data = file.read().partition(b"\n")
                if checksum == self._checksum(data):
                    return load(pickle.loads(data))
        return MISSING

    def write(self, data: bytes) -> None:
        """Store a pickle. Readers see all of it or nothing."""
        problems = []
        for folder in self._folders:
            path = os.path.join(folder, self._name)
            draft = f"{path}.{os.urandom(6).hex()}.part"
            try:
                os.makedirs(folder, exist_ok=True)
                with open(draft, "xb") as file:
                    file.write(self._checksum(data) + b"\n" + data)
                os.replace(draft, path)
            except OSError as problem:
                problems.append(problem)
                with contextlib.suppress(OSError):
                    os.unlink(draft)
            else:
                self._evict(folder)
                return
        if problems:
            Entry.unwritten[self._name] = problems[0]

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Wait while another process compiles this entry. Without locks, each goes ahead."""
        with contextlib.ExitStack() as stack:
            # If results cannot be stored, ranks that took turns would compile one after another.
            for folder in () if Entry.unwritten else self._folders:
                with contextlib.suppress(OSError):
                    os.makedirs(folder, exist_ok=True)
                    self._lock(os.path.join(folder, self._name), stack)
                    break
            yield

    def _lock(self, path: str, stack: contextlib.ExitStack) -> None:
        lock, start = f"{path}.lock", time.monotonic()
        if Entry._has_waited and not Entry._compiles:
            # Starting the compiler takes a second, so leave the work to one that has it running.
            while time.monotonic() < start + _HEAD_START:
                if os.path.lexists(lock) or os.path.lexists(path):
                    break
                time.sleep(_POLL)
            else:
                Entry._has_waited = False
        file = stack.enter_context(_open(lock, os.O_RDWR | os.O_CREAT))
        while time.monotonic() < start + PATIENCE:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                Entry._has_waited = True
                time.sleep(max(_POLL, (time.monotonic() - start) / 100))
        stack.callback(_remove, lock)

    @staticmethod
    def note_compiler() -> None:
        """This process has started the compiler."""
        Entry._compiles = True

    def _checksum(self, data: bytes) -> bytes:
        return xxhash.xxh3_128_hexdigest(self._name.encode() + data).encode()

    def _evict(self, folder: str) -> None:
        """Remove the oldest versions, and what killed writers have left."""
        with contextlib.suppress(OSError), os.scandir(folder) as listing:
            family = [file for file in listing if file.name.startswith(self._family)]
            family.sort(key=lambda file: file.stat(follow_symlinks=False).st_mtime_ns)
            for file in family[: -VERSIONS_KEPT - 1]:  # one more for the lock
                if file.name != self._name:
                    _remove(file.path)


def folders(source: str) -> list[str]:
    """Where the code of the functions in a source file is kept, in order of preference."""
    beside = os.path.join(os.path.dirname(source), "__pycache__") if os.path.isfile(source) else ""
    return [*filter(None, (os.environ.get("NUMBA_CACHE_DIR"), beside, users_folder()))]


def users_folder() -> str | None:
    """The last resort. A user without a home has none."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(caches, "planaria") if os.path.isabs(caches) else None


def _open(path: str, flags: int) -> Any:
    """Opens only a regular file; a pipe in its place would block for ever."""
    descriptor = os.open(path, flags | os.O_NONBLOCK, 0o666)
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        os.close(descriptor)
        raise OSError(f"{path} is not a file")
    return open(descriptor, "rb")


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)
