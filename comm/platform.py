"""The calls that only Linux has, each with a portable fallback.

``PLANARIA_PORTABLE=1`` forces the fallbacks, so that they can be tested on Linux.
"""

import contextlib
import mmap
import os
import struct
import sys
from collections.abc import Iterator
from typing import Any

LINUX = sys.platform == "linux" and os.environ.get("PLANARIA_PORTABLE", "") in ("", "0")

_CGROUPS = "/sys/fs/cgroup"
_POPULATE_WRITE = 23  # since Linux 5.14; Python has no name for it
_ZEROS = 1 << 20
_PIDFD_GET_INFO, _PIDFD_INFO_EXIT = 0xC040FF0B, 1 << 3  # since Linux 6.15
_PIDFD_INFO = struct.Struct("Q52xi")
_EXITING = 4  # among the flags in /proc/PID/stat
_DEVICES = "/sys/class"
_ADAPTERS = {"cxi": "Slingshot", "efa": "EFA", "rdmap": "EFA", "hfi1": "Omni-Path"}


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


def _cgroups() -> Iterator[tuple[str, bool]]:
    """The folders of this process's memory cgroups, innermost first, and whether of version 1."""
    with open("/proc/self/cgroup") as listing:
        groups = [line.rstrip("\n").split(":", 2) for line in listing]
    for _, controllers, path in groups:
        if not controllers or "memory" in controllers.split(","):
            steps = path.rstrip("/").split("/")
            for depth in range(len(steps), 0, -1):
                yield os.path.join(_CGROUPS, controllers, *steps[1:depth]), bool(controllers)


def _room_in_cgroups() -> Iterator[int]:
    for folder, old in _cgroups():
        names = ("limit_in_bytes", "usage_in_bytes") if old else ("max", "current")
        prefix = "total_" if old else ""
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


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if LINUX else os.cpu_count() or 1


def memory_folder() -> str:
    """A memory-backed folder or, where there is none, the temporary one."""
    if LINUX and os.access("/dev/shm", os.W_OK):
        return "/dev/shm"
    import tempfile

    return tempfile.gettempdir()


def socket_without_file(name: str) -> str | None:
    """An address for a Unix socket that needs no file, which could be deleted."""
    return f"\0{name}" if LINUX else None


def library_names(stem: str, version: int) -> list[str]:
    """What a shared library may be called."""
    return [f"{stem}.so.{version}"] + ([] if LINUX else [f"{stem}.{version}.dylib"])


def mapped_files(pid: int | str = "self") -> set[str]:
    """The files that a process has mapped, where the system tells."""
    if LINUX:
        with contextlib.suppress(OSError), open(f"/proc/{pid}/maps", errors="replace") as maps:
            return {line[line.index("/") : -1] for line in maps if "/" in line}
    return set()


def environment_of(process: Any) -> dict[str, str] | None:
    """The environment with which a `psutil.Process` started, where that can be read."""
    return process.environ() if LINUX else None


def fast_networks() -> list[str]:
    """The kinds of network adapter on this host that MPI can use without TCP."""
    found = set()
    for group in ("infiniband", "cxi") if LINUX else ():
        with contextlib.suppress(OSError):
            for device in os.listdir(os.path.join(_DEVICES, group)):
                known = (kind for start, kind in _ADAPTERS.items() if device.startswith(start))
                found.add(next(known, "InfiniBand or RoCE"))
    return sorted(found)


def memory_kills() -> int:
    """How many processes this host's kernel has killed for want of memory, also within cgroups."""
    if LINUX:
        with contextlib.suppress(OSError, KeyError, ValueError):
            return _table("/proc/vmstat")["oom_kill"]
    return 0


class ExitWatch:
    """Learns how a process has ended without being its parent."""

    def __init__(self, pid: int) -> None:
        self._pid, self._handle = pid, None
        if LINUX:
            with contextlib.suppress(AttributeError, OSError):
                self._handle = os.pidfd_open(pid)

    def status(self) -> int | None:
        """The exit status or the negated signal. Older kernels tell only until it is reaped."""
        if not LINUX:
            return None
        with (
            contextlib.suppress(OSError, IndexError),
            open(f"/proc/{self._pid}/stat", "rb") as stat,
        ):
            fields = stat.read().rpartition(b")")[2].split()
            if int(fields[6]) & _EXITING and int(fields[49]):
                return os.waitstatus_to_exitcode(int(fields[49]))
        if self._handle is not None:
            import fcntl

            with contextlib.suppress(OSError):
                asked = _PIDFD_INFO.pack(_PIDFD_INFO_EXIT, 0)
                mask, status = _PIDFD_INFO.unpack(fcntl.ioctl(self._handle, _PIDFD_GET_INFO, asked))
                if mask & _PIDFD_INFO_EXIT:
                    return os.waitstatus_to_exitcode(status)
        return None

    def close(self) -> None:
        if self._handle is not None:
            os.close(self._handle)
            self._handle = None


def end_group_with(pipe: int) -> None:
    """Have this process's group killed once nobody holds the writing end of an unused pipe."""
    import fcntl
    import select
    import signal
    import threading

    def watch() -> None:
        os.read(pipe, 1)
        os.killpg(0, signal.SIGKILL)

    if not LINUX:
        threading.Thread(target=watch, daemon=True).start()
        return
    # The kernel sends the signal itself, so this works during a C call that holds the GIL.
    fcntl.fcntl(pipe, fcntl.F_SETOWN, -os.getpgrp())
    fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(pipe, fcntl.F_SETFL, fcntl.fcntl(pipe, fcntl.F_GETFL) | os.O_ASYNC)
    poll = select.poll()
    poll.register(pipe, select.POLLIN)
    if poll.poll(0):
        watch()


def keep_freed_memory() -> None:
    """Have the C library hold on to some freed memory, unless the user has tuned it.

    Once data at rest has left the heap, glibc returns all of an operator's arrays to the system
    after each block, and the next block pays for their pages again: a sixth of a shuffle's time.
    """
    if LINUX and not any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ):
        import ctypes

        trim_threshold, mmap_threshold = -1, -3
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(mmap_threshold, 32 << 20)
            mallopt(trim_threshold, 128 << 20)
