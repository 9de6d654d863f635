"""What a running sweep tells the launcher: for the progress line, and for the run report."""

import time
from collections import deque

from ....comm import events
from ..plan import Node
from ..runtime import Runtime
from .feeder import Feeder, Tally

_SECONDS = 0.25
_RANKS_AT_FULL_RATE = 16


class Progress:
    def __init__(self, runtime: Runtime, node: Node, total: int) -> None:
        self._runtime, self._node, self._total = runtime, node, total
        self._told, self._running = Tally(), -1
        self._since = time.time()
        self._shown = 0.0
        self._costs: deque[tuple[int, float]] = deque()

    def restart(self) -> None:
        """After a failure, the sums over the ranks lack the dead ones."""
        self._costs.clear()

    def work(self, feeder: Feeder, done: int, now: bool = False) -> events.TaskWork | None:
        """This rank's work since the last such event, if it is time for another."""
        period = _SECONDS * max(1, self._runtime.comm.size / _RANKS_AT_FULL_RATE)
        tally, told, moment = feeder.tally, self._told, time.time()
        running = -1 if feeder.running is None else feeder.running.number
        changed = tally.seconds != told.seconds or running != self._running
        if not now and not (changed and (moment - self._since >= period or self._running < 0)):
            return None
        seconds, longest = tally.longest
        event = events.TaskWork(
            node=self._node.id,
            start=self._since,
            finished=tally.finished - told.finished,
            failed=tally.failed - told.failed,
            seconds=tally.seconds - told.seconds,
            longest=None if longest < 0 else (longest, seconds),
            running=None if running < 0 else (running, feeder.since),
            done=done,
            total=self._total,
            time=moment,
        )
        tally.longest = Tally().longest
        self._told = Tally(tally.finished, tally.failed, tally.seconds)
        self._running, self._since = running, moment
        return event

    def show(self, done: int, finished: int, seconds: float) -> None:
        """``finished`` tasks have taken ``seconds`` in all, on the ranks that are alive."""
        comm, now = self._runtime.comm, time.monotonic()
        if comm.rank != comm.leader or (now - self._shown < _SECONDS and done < self._total):
            return
        self._shown = now
        if not self._costs or self._costs[-1][0] != finished:
            self._costs.append((finished, seconds) if self._costs else (0, 0.0))
        # Costs often drift along the input, so the latest tasks say most about the next.
        recent = max(finished // 4, 4 * len(comm.members))
        while len(self._costs) > 1 and finished - self._costs[1][0] >= recent:
            self._costs.popleft()
        left, (before, spent) = None, self._costs[0]
        if finished > before and done < self._total:
            rounds = max(1.0, (self._total - done) / len(comm.members))
            left = rounds * (seconds - spent) / (finished - before)
        self._runtime.meter.send(events.Progress("tasks", done, self._total, left))
