"""A rank's queue of tasks, and the thread that hands them to its worker one at a time.

The rank's main thread may be waiting in MPI at any time, for a rank that has died. So it is this
thread that stores each result, and it does so before it starts the next task.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..caught import CAUGHT, CaughtError, first_error
from ..plan import Node
from ..runtime import Runtime
from ..storage.serialized import Serialized
from .calls import Caller, Reply
from .ledger import Stored
from .workers import Forked, InThread, Mishap

_JOIN_SECONDS = 1.0


class Task(NamedTuple):
    number: int
    block: int
    item: Stored


@dataclass
class Tally:
    """The calls that have ended on this rank."""

    finished: int = 0
    failed: int = 0
    seconds: float = 0.0
    computed: float = 0.0
    """Their CPU time."""
    longest: tuple[float, int] = (0.0, -1)
    """The seconds and the number of one task."""


class Feeder:
    """All state, and the rank's storage while the feeder is not ``paused``, is behind ``turn``."""

    def __init__(
        self, runtime: Runtime, node: Node, caller: Caller, keep: Callable[[Task, Serialized], None]
    ) -> None:
        self.turn = threading.Condition()
        self.queue: deque[Task] = deque()
        self.running: Task | None = None
        self.since = 0.0
        """When that task started, by the calendar."""
        self.error: CaughtError | None = None
        self.tally = Tally()
        self.permits = math.inf
        """How many more tasks may start."""
        self.paused = True
        self._runtime, self._node, self._caller, self._keep = runtime, node, caller, keep
        self._worker: Forked | InThread | None = None
        self._mishap: Mishap | None = None
        self._again = self._closed = False
        self._struck = -1
        """The latest task that has had its first chance."""
        self._thread = threading.Thread(target=self._feed, name="planaria-tasks", daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        return self.running is None and not self._may_start

    @property
    def _may_start(self) -> bool:
        return bool(self.queue) and self.permits > 0 and self.error is None

    def wait(self, seconds: float | None) -> None:
        """For the main thread: let tasks run for so long, or until there is none to run."""
        deadline = None if seconds is None else time.monotonic() + seconds
        with self.turn:
            self.turn.notify_all()
            while True:
                self._attend()
                left = None if deadline is None else deadline - time.monotonic()
                if self.idle or (left is not None and left <= 0):
                    return
                self.turn.wait(left)

    def _attend(self) -> None:
        """Processes are forked by the main thread, which is then surely outside MPI."""
        try:
            if self._mishap is not None:
                self._deal_with(self._mishap)
            if self._worker is None and not self.idle:
                self._worker = (Forked if self._caller.terms.fork else InThread)(self._caller)
                self.turn.notify_all()
        except CAUGHT as error:
            self.fail(error)
            self.running, self._again = None, False

    def _deal_with(self, mishap: Mishap) -> None:
        worker, task, self._worker, self._mishap = self._worker, self.running, None, None
        assert worker is not None and task is not None
        how, trace = worker.end()
        worker.close()
        if mishap == "timeout":
            self._conclude(task, self._caller.timed_out(task.number, task.item.get()))
        elif not self._tries_again(task):
            reply = self._caller.crashed(task.number, task.block, task.item.get(), how, trace)
            self._conclude(task, reply)
        else:
            self._runtime.notice(f"task {task.number} crashed {how}, and is tried once more")

    def _tries_again(self, task: Task) -> bool:
        self._again, self._struck = self._struck != task.number, task.number
        return self._again

    def fail(self, error: BaseException) -> None:
        runtime = self._runtime
        self.error = first_error(self.error, runtime.caught(error, runtime.blocks, self._node))

    def _feed(self) -> None:
        def ready() -> bool:
            work = self._again or (self.running is None and self._may_start)
            return self._closed or (work and self._worker is not None and not self.paused)

        activity, node = self._runtime.activity, self._node
        operators = [(node.name, node.line)]
        with self.turn:
            while self.turn.wait_for(ready) and not self._closed:
                if not self._again:
                    self.running, self.permits = self.queue.popleft(), self.permits - 1
                task, worker, self._again = self.running, self._worker, False
                assert task is not None and worker is not None
                try:
                    activity.begin(node.id, task.number, operators, task=True)
                    self._call(worker, task)
                except CAUGHT as error:  # of the disk, since the function's come as replies
                    self.fail(error)
                    self.running = None
                if self.idle or self._mishap:
                    self.turn.notify_all()

    def _call(self, worker: Forked | InThread, task: Task) -> None:
        item, self.since, start = task.item.get(), time.time(), time.perf_counter()
        self.turn.release()
        try:
            reply = worker.call(task.number, item)
        finally:
            seconds = time.perf_counter() - start
            self.turn.acquire()
        self.turn.wait_for(lambda: self._closed or not self.paused)
        if self._closed:
            return
        self._runtime.activity.end()
        self.tally.seconds += seconds
        self.tally.longest = max(self.tally.longest, (seconds, task.number))
        if not isinstance(reply, Reply):
            self._mishap = reply
        # SLURM's warning of a time limit also reaches the programs that a task has started.
        elif not (reply.failed and self._runtime.stop_requested and self._tries_again(task)):
            self._conclude(task, reply)

    def _conclude(self, task: Task, reply: Reply) -> None:
        self.running = None
        self.settle(task, reply)

    def settle(self, task: Task, reply: Reply) -> None:
        """Store what has come of a task."""
        if isinstance(reply.result, CaughtError):
            self.error = first_error(self.error, reply.result)
        else:
            self._keep(task, reply.result)
            self.tally.finished += 1
            self.tally.failed += reply.failed
            self.tally.computed += reply.computed

    def pause(self) -> None:
        """Leave the rank's storage to the main thread. The running task goes on."""
        with self.turn:
            self.paused = True

    def close(self) -> None:
        """End the running task, and drop the others."""
        with self.turn:
            worker, self._worker, self._closed = self._worker, None, True
            self.queue.clear()
            self.turn.notify_all()
        if worker is not None:
            worker.end()
        if self.running is None or self._caller.terms.fork:
            self._thread.join(_JOIN_SECONDS)
        if worker is not None and not self._thread.is_alive():
            worker.close()
        self._runtime.activity.end()
