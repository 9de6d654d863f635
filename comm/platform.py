"""The calls that only Linux has, each with a portable fallback.

``PLANARIA_PORTABLE=1`` forces the fallbacks, so that they can be tested on Linux.
"""

import contextlib
import mmap
import os
import sys
from collections.abc import Iterator

LINUX = sys.platform == "linux" and os.environ.get("PLANARIA_PORTABLE", "") in ("", "0")

_CGROUPS = "/sys/fs/cgroup"
_POPULATE_WRITE = 23  # since Linux 5.14; Python has no name for it
_ZEROS = 1 << 20


def resident_bytes() -> int:
    """The memory that this process has in use."""
    if LINUX:
        with contextlib.suppress(OSError), open("/proc/self/statm", "rb") as statm:
            return int(statm.read().split()[1]) * mmap.PAGESIZE
    import psutil

    return int(psutil.Process().memory_info().rss)


def available_memory() -> int:
    """The bytes that this process can still get, from the host and within its cgroups."""
    if LINUX:
        with contextlib.suppress(OSError, KeyError, ValueError):
            return min([_table("/proc/meminfo")["MemAvailable:"] << 10, *_room_in_cgroups()])
    import psutil

    return int(psutil.virtual_memory().available)


def _room_in_cgroups() -> Iterator[int]:
    with open("/proc/self/cgroup") as listing:
        groups = [line.rstrip("\n").split(":", 2) for line in listing]
    for _, controllers, path in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        names = ("limit_in_bytes", "usage_in_bytes") if controllers else ("max", "current")
        prefix, steps = "total_" if controllers else "", path.rstrip("/").split("/")
        for depth in range(len(steps), 0, -1):
            folder = os.path.join(_CGROUPS, controllers, *steps[1:depth])
            with contextlib.suppress(OSError, KeyError, ValueError):  # no limit reads "max"
                limit, used = (_number(f"{folder}/memory.{name}") for name in names)
                stat = _table(f"{folder}/memory.stat")
                yield limit - used + stat[f"{prefix}inactive_file"] + stat[f"{prefix}active_file"]


def _number(path: str) -> int:
    with open(path) as file:
        return int(file.read())


def _table(path: str) -> dict[str, int]:
    with open(path) as file:
        return {name: int(number) for name, number, *_ in map(str.split, file)}


def reserve(descriptor: int, mapped: mmap.mmap | None, start: int, size: int) -> None:
    """Give a range of a file its pages, or raise `OSError`. Its contents stay."""
    if not LINUX:
        for place in range(start, start + size, _ZEROS):
            data = os.pread(descriptor, min(_ZEROS, start + size - place), place)
            if os.pwrite(descriptor, data, place) < len(data):
                raise OSError(28, os.strerror(28))
    elif size:
        os.posix_fallocate(descriptor, start, size)
        if mapped is not None:
            corner = start - start % mmap.PAGESIZE
            with contextlib.suppress(OSError):  # one call instead of a fault for each page
                mapped.madvise(_POPULATE_WRITE, corner, start + size - corner)


def release(mapped: mmap.mmap, start: int) -> None:
    """Give back the pages of a mapped file from ``start`` on, where the system can."""
    start += -start % mmap.PAGESIZE
    if LINUX and start < len(mapped):
        with contextlib.suppress(OSError):
            mapped.madvise(mmap.MADV_REMOVE, start, len(mapped) - start)
