"""What the agent can tell of a rank's death, from the kernel and from the rank's notes."""

import contextlib
import os
import signal
import time

import psutil

from ...comm import activity, events, platform
from ..control.contact import Contact
from .cleanup import end_group, end_processes, is_alive

_LONGEST_TRACE = 1 << 15
_EXIT_SECONDS = 0.5  # a process closes its sockets just before it ends


class Watched:
    """A rank as its host's agent sees it."""

    def __init__(self, contact: Contact, order: events.Watch) -> None:
        self.process = psutil.Process(order.pid)
        self.stopped_for: float | None = None
        self._contact, self._order = contact, order
        self._exit = platform.ExitWatch(order.pid)
        self._memory_kills = platform.memory_kills()

    def seen_alive(self, memory_kills: int) -> None:
        """The kernel's kills up to this count were not of this rank."""
        self._memory_kills = memory_kills

    def position(self) -> activity.Position | None:
        return activity.position_of(self._contact.store, self._order.pid)

    def examine(self) -> events.RankDied:
        """End what the rank has left running, and say how and where it died."""
        deadline = time.monotonic() + _EXIT_SECONDS
        while (status := self._exit.status()) is None and time.monotonic() < deadline:
            if not is_alive(self.process):
                status = self._exit.status()
                break
            time.sleep(0.001)
        attempt, rank = self._order.attempt, self._order.rank
        report = events.RankDied(attempt, rank, status, activity=self.position())
        with (
            contextlib.suppress(OSError),
            open(self._contact.trace(attempt, rank), errors="replace") as trace,
        ):
            report.trace = trace.read(_LONGEST_TRACE)
        killed = status in (None, -signal.SIGKILL) and not report.trace
        report.memory = killed and platform.memory_kills() > self._memory_kills
        self.end()
        end_processes(self._contact.job, rank=(rank, self._order.pid))
        return report

    def end(self) -> None:
        """Kill the rank with its process group, and remove its trace."""
        end_group(self._order.pid)
        self._exit.close()
        with contextlib.suppress(OSError):
            os.unlink(self._contact.trace(self._order.attempt, self._order.rank))
