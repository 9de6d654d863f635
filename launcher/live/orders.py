"""The orders of a session: kept for a relaunch, and fed to each rank at its own pace."""

import os
import tempfile
import threading
from typing import NamedTuple

from ...comm.events import Event, Steps
from ...comm.link import Channel


class _OnDisk(NamedTuple):
    start: int
    size: int
    last: bool
    constant: int | None


class Script:
    """All steps so far, which are to a session what its script is to a job.

    They hold what was distributed and broadcast, so they go to a file without a name.
    """

    def __init__(self, folder: str | None) -> None:
        self.entries: list[Steps | _OnDisk] = []
        self.forgotten: set[int] = set()
        """The constants that a replay leaves out."""
        self._end = 0
        try:
            self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        except OSError:
            self._file = open(os.devnull, "rb", 0)  # noqa: SIM115

    def add(self, steps: Steps) -> Steps | _OnDisk:
        entry: Steps | _OnDisk = steps
        try:
            if os.pwrite(self._file.fileno(), steps.data, self._end) == len(steps.data):
                entry = _OnDisk(self._end, len(steps.data), steps.last, steps.constant)
                self._end += entry.size
        except OSError:
            pass  # a full disk is no reason to end a session; the steps stay in memory
        self.entries.append(entry)
        return entry

    def load(self, entry: Event | _OnDisk) -> Event:
        if not isinstance(entry, _OnDisk):
            return entry
        return Steps(os.pread(self._file.fileno(), entry.size, entry.start), entry.last)


class Feed:
    """The orders of one launch, which begin with the whole script.

    Each rank has a thread, so that one that has stopped reading holds up nobody else.
    """

    def __init__(self, script: Script) -> None:
        self._script = script
        script.entries = [e for e in script.entries if e.constant not in script.forgotten]
        self._entries: list[Event | _OnDisk] = list(script.entries)
        self._changed = threading.Condition()
        self._over = False

    def add(self, order: Event) -> None:
        entry = self._script.add(order) if isinstance(order, Steps) else order
        with self._changed:
            self._entries.append(entry)
            self._changed.notify_all()

    def attach(self, channel: Channel) -> None:
        threading.Thread(target=self._feed, args=(channel,), daemon=True).start()

    def end(self) -> None:
        with self._changed:
            self._over = True
            self._changed.notify_all()

    def _feed(self, channel: Channel) -> None:
        place = 0
        while True:
            with self._changed:
                while place == len(self._entries) and not self._over:
                    self._changed.wait()
                if self._over:
                    return
            channel.send(self._script.load(self._entries[place]))
            place += 1
