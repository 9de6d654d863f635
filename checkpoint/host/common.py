"""Bytes that every rank has, held once for all the ranks of a host."""

import contextlib
import fcntl
import mmap
import os
import weakref
from collections.abc import Sequence

from .blobs import content_hash, padded, write_at
from .index import private

LEAST_BYTES = 4 << 20
"""Below this, a file costs more time than it saves memory."""
_MOST_MAPPINGS = 64  # each takes a descriptor

_mappings: "weakref.WeakSet[mmap.mmap]" = weakref.WeakSet()


def in_common(folder: str, parts: Sequence[memoryview]) -> memoryview | None:
    """The parts, padded and end to end, in a mapping of the file that their content names.

    The first rank to come writes it, and the first to let go removes the name, so no rank waits
    for a message. None if there is no room: the caller then keeps its own copy.
    """
    size = sum(padded(len(part)) for part in parts)
    if size < LEAST_BYTES or len(_mappings) >= _MOST_MAPPINGS:
        return None
    path = os.path.join(folder, f"{content_hash(parts)}.common")
    try:
        with open(private(path, os.O_RDWR | os.O_CREAT), "rb", 0) as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            # Its writer may have died half way, but only a finished one has the whole size.
            if os.fstat(file.fileno()).st_size != size:
                write_at(file.fileno(), parts, 0)
            fcntl.flock(file, fcntl.LOCK_UN)
            mapped = mmap.mmap(file.fileno(), size, prot=mmap.PROT_READ)
    except OSError:
        _remove(path)
        return None
    _mappings.add(mapped)
    weakref.finalize(mapped, _remove, path).atexit = False
    return memoryview(mapped)


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)
