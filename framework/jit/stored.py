"""Keeps the code of kernels that stand alone in files, where Numba would keep its own.

A file holds a checksum and a pickle. The checksum also covers all that the code was made from, so
a file that is torn, out of date or of another format is simply made again.
"""

import contextlib
import fcntl
import functools
import importlib.util
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite
import xxhash

from .native import Code, Form, processor

_FORMAT = 1
_HARMLESS_SETTINGS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER"}


@contextlib.contextmanager
def turn(path: str) -> Iterator[None]:
    """One process at a time. Where the file system has no locks, each goes ahead."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            fcntl.flock(stack.enter_context(open(path, "ab")), fcntl.LOCK_EX)
        yield


def can_hold(function: Any) -> bool:
    """Whether the function's file alone decides its code, with no setting of Numba's to obey."""
    settings = {name for name in os.environ if name.startswith("NUMBA_")} - _HARMLESS_SETTINGS
    return not (settings or function.__closure__) and os.path.isfile(function.__code__.co_filename)


def fetch(function: Any, forms: tuple[Form, ...], build: Callable[[], Code | None]) -> Code | None:
    """What `build` gives. One rank calls it while the others wait, and later jobs need not."""
    source = os.path.abspath(function.__code__.co_filename)
    folder = _folder(os.path.dirname(source))
    if folder is None:
        return None
    # Hosts that share the folder may differ in their processors.
    variant = _digest(repr((source, forms, processor(), sys.version_info[:2])).encode())
    path = os.path.join(folder, f"{function.__module__}.{function.__qualname__}.{variant}.code")
    origin = repr((_stamp(source), function.__code__.co_firstlineno, _tools())).encode()
    with contextlib.suppress(OSError, ValueError):
        return _read(path, origin)
    with turn(path):
        with contextlib.suppress(OSError, ValueError):
            return _read(path, origin)
        code = build()
        data = pickle.dumps(code and tuple(code))
        with contextlib.suppress(OSError), open(path, "wb") as file:
            file.write(_digest(origin + data).encode() + b"\n" + data)
        return code


def _read(path: str, origin: bytes) -> Code | None:
    with open(path, "rb") as file:
        checksum, _, data = file.read().partition(b"\n")
    if checksum != _digest(origin + data).encode():
        raise ValueError(f"{path} is damaged or out of date")
    fields = pickle.loads(data)
    return fields and Code(*fields)


def _folder(beside: str) -> str | None:
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = os.path.join(beside, "__pycache__"), os.path.join(users, "planaria")
    for folder in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), *folders)):
        with contextlib.suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


@functools.cache
def _tools() -> tuple[object, ...]:
    numba = importlib.util.find_spec("numba")
    builder = os.path.join(os.path.dirname(__file__), "standalone.py")
    return _FORMAT, llvmlite.__version__, numba and _stamp(str(numba.origin)), _stamp(builder)


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_size


def _digest(data: bytes) -> str:
    return xxhash.xxh3_64_hexdigest(data)
