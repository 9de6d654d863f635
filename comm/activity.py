"""What a rank is working on, in a small file of its host, for whoever asks why it died."""

import contextlib
import json
import mmap
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_BLOCK, _STEP, _OPERATOR, _ITEM_SIZE, _NAMES_SIZE, _TASK = range(6)
_ITEM, _NAMES, _SIZE = 64, 1024, 1 << 16
_PREFIX = "activity-"


class Position(NamedTuple):
    """``step`` is the number of the stage, which is the same in every launch."""

    step: int
    block: int
    operator: str
    line: str | None
    """Such as ``job.py, line 7``."""
    item: str | None
    task: bool = False
    """Whether ``block`` is the number of a task of ``map_tasks`` instead."""


class Activity:
    """The writing end. Without a folder, or without room in it, nothing is noted."""

    def __init__(self, folder: str | None) -> None:
        self._map: mmap.mmap | bytearray = bytearray(_SIZE)
        self.noted = False
        if folder is not None:
            path = os.path.join(folder, f"{_PREFIX}{os.getpid()}")
            # Never truncated, since an earlier Context of this process may still have it mapped.
            with (
                contextlib.suppress(OSError, ValueError),
                open(path, "w+b", 0, opener=_open) as file,
            ):
                if file.write(b"\xff" * _SIZE) == _SIZE:
                    self._map, self.noted = mmap.mmap(file.fileno(), _SIZE), True
        self._words = memoryview(self._map)[:_ITEM].cast("q")
        self._operators: Sequence[tuple[str, str | None]] = ()

    def begin(
        self, step: int, block: int, operators: Sequence[tuple[str, str | None]], task: bool = False
    ) -> None:
        """Start on a block. ``operators`` are names and lines, and the first is at work."""
        if self.noted and operators != self._operators:
            names = json.dumps(operators).encode()[: _SIZE - _NAMES]
            self._map[_NAMES : _NAMES + len(names)] = names
            self._words[_NAMES_SIZE], self._operators = len(names), operators
        words = self._words
        words[_TASK] = task
        words[_STEP], words[_OPERATOR], words[_ITEM_SIZE], words[_BLOCK] = step, 0, 0, block

    def switch(self, operator: int) -> int:
        """Say which of the operators is at work, and get the one before."""
        before, self._words[_OPERATOR] = self._words[_OPERATOR], operator
        return before

    def item(self, text: str) -> None:
        """Say which item it has in hand; ``""`` for none."""
        data = text.encode(errors="replace")[: _NAMES - _ITEM]
        self._map[_ITEM : _ITEM + len(data)] = data
        self._words[_ITEM_SIZE] = len(data)

    def end(self) -> None:
        self._words[_BLOCK] = -1


def _open(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_TRUNC, 0o600)


def position_of(folder: str, pid: int | str) -> Position | None:
    """Where a process of this host is, or was when it died. None if that was not in a block."""
    try:
        with open(os.path.join(folder, f"{_PREFIX}{pid}"), "rb") as file:
            data = file.read(_SIZE)
        words = memoryview(data[:_ITEM]).cast("q")
        if words[_BLOCK] < 0:
            return None
        name, line = json.loads(data[_NAMES : _NAMES + words[_NAMES_SIZE]])[words[_OPERATOR]]
    except (OSError, ValueError, TypeError, IndexError):
        return None
    item = data[_ITEM : _ITEM + words[_ITEM_SIZE]].decode(errors="replace")
    return Position(words[_STEP], words[_BLOCK], name, line, item or None, bool(words[_TASK]))


def positions(folder: str) -> Iterator[Position]:
    """Those of all the processes that have used this folder."""
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if name.startswith(_PREFIX) and (found := position_of(folder, name[len(_PREFIX) :])):
                yield found
