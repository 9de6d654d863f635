"""A few large memory-backed files, whose ranges are used again and again.

A new page of such a file costs five times a copy into an old one, and a file for each value costs
more again.
"""

import contextlib
import mmap
import os
import weakref
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...comm import platform
from .blobs import Place, copy_into, write_at

FILE_BYTES = 4 << 20
_SLACK = 32 << 20


class _File:
    def __init__(self, path: str, descriptor: int) -> None:
        self.path, self.name, self.descriptor = path, os.path.basename(path), descriptor
        weakref.finalize(self, os.close, descriptor).atexit = False
        self.map = mmap.mmap(descriptor, 0)
        self.top = 0
        """Up to here the file has pages."""
        self.free: list[tuple[int, int]] = []

    def give_back(self, start: int, stop: int) -> None:
        low = high = bisect_left(self.free, (start, stop))
        if low and self.free[low - 1][1] == start:
            low -= 1
            start = self.free[low][0]
        if high < len(self.free) and self.free[high][0] == stop:
            stop = self.free[high][1]
            high += 1
        self.free[low:high] = [(start, stop)]

    @property
    def tail(self) -> int:
        """From here on nothing is in use."""
        return self.free[-1][0] if self.free and self.free[-1][1] == self.top else self.top

    def cut_tail(self) -> None:
        if self.tail < self.top:
            self.top = self.free.pop()[0]


class Arena:
    """A range is an array of bytes, and is free again when the last view of that array is gone."""

    def __init__(self, create: Callable[[], tuple[str, int]]) -> None:
        """``create`` makes an empty file, and gives its path and descriptor."""
        self.files: list[_File] = []
        self._create = create
        # The garbage collector may run in any thread and at any moment, so it only takes note.
        self._returned: deque[tuple[_File, int, int]] = deque()
        self._used = 0
        self._peaks = deque([0], maxlen=8)

    @property
    def nbytes(self) -> int:
        """The memory that the files take."""
        return sum(file.top for file in self.files)

    def take(
        self, size: int, parts: Sequence[memoryview] | None, may_grow: Callable[[int], bool]
    ) -> tuple[np.ndarray, Place] | None:
        """A range that holds ``parts``, or is safe to write to. None if it may not grow."""
        self._collect()
        for file in self.files:
            for number, (start, stop) in enumerate(file.free):
                if stop - start >= size:
                    rest = [(start + size, stop)] if stop - start > size else []
                    file.free[number : number + 1] = rest
                    array = self._lend(file, start, size)
                    if parts is not None:
                        copy_into(array.data, parts)
                    return array, (file.name, start)
        roomy = [file for file in self.files if file.tail + size <= len(file.map)]
        chosen = max(roomy, key=lambda file: file.top - file.tail, default=None)
        if not may_grow(size - (chosen.top - chosen.tail if chosen else 0)):
            return None
        file = chosen or self._new_file(size)
        start = file.tail
        # A mapped write to a full file system raises SIGBUS, so the pages must exist first.
        if parts is None:
            platform.reserve(file.descriptor, file.map, start, size)
        else:
            write_at(file.descriptor, parts, start)
        file.cut_tail()
        file.top = start + size
        return self._lend(file, start, size), (file.name, start)

    def adopt(
        self, path: str, descriptor: int, ranges: Iterable[tuple[int, int]]
    ) -> dict[int, np.ndarray]:
        """Take over a file of which these ``(start, size)`` are in use. Gives them by start."""
        file, arrays = _File(path, descriptor), {}
        for start, size in sorted(ranges):
            if file.top <= start <= len(file.map) - size:
                if start > file.top:
                    file.free.append((file.top, start))
                arrays[start], file.top = self._lend(file, start, size), start + size
        # The gaps have pages unless the file was damaged; the tail's are given back.
        platform.reserve(descriptor, None, 0, file.top)
        platform.release(file.map, file.top)
        self.files.append(file)
        return arrays

    def trim(self) -> list[str]:
        """Give back what has not been needed lately. Gives the names of the files removed."""
        self._collect()
        peak, removed = max(self._peaks), []
        self._peaks.append(self._used)
        for file in self.files[::-1]:
            if self.nbytes - peak > max(_SLACK, peak // 2) and file.tail < file.top:
                file.cut_tail()
                platform.release(file.map, file.top)
                if not file.top:
                    removed.append(self._remove(file))
        return removed

    def close(self) -> None:
        """Remove the files that hold nothing. Views of the others stay valid."""
        self._collect()
        for file in [file for file in self.files if not file.tail]:
            self._remove(file)

    def _remove(self, file: _File) -> str:
        self.files.remove(file)
        with contextlib.suppress(OSError):
            os.unlink(file.path)
        return file.name

    def _new_file(self, size: int) -> _File:
        path, descriptor = self._create()
        try:
            os.ftruncate(descriptor, max(FILE_BYTES, 2 * size, self.nbytes))
        except OSError:
            os.close(descriptor)
            raise
        self.files.append(_File(path, descriptor))
        return self.files[-1]

    def _lend(self, file: _File, start: int, size: int) -> np.ndarray:
        array = np.frombuffer(file.map, np.uint8, size, start)
        weakref.finalize(array, self._returned.append, (file, start, start + size)).atexit = False
        self._used += size
        self._peaks[-1] = max(self._peaks[-1], self._used)
        return array

    def _collect(self) -> None:
        while self._returned:
            file, start, stop = self._returned.popleft()
            file.give_back(start, stop)
            self._used -= stop - start
