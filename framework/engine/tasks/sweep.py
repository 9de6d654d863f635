"""The rounds in which the ranks share out tasks and copy results, until all are done.

The owners of the blocks deal the tasks out. In a round all ranks tell each other their loads, and
those that are running out take tasks from the fullest. No rank knows more than the others, and the
queues can always be made again from the input and the results, so no loss is special.
"""

import bisect
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...columns import items
from ...errors import Cancelled
from ..caught import CAUGHT, CaughtError, first_error
from ..masks import blocks_in
from ..nodes.fusion import working_on
from ..nodes.logged import Logged
from ..runtime import Runtime
from ..storage.serialized import Serialized, serialize
from .calls import Caller
from .feeder import Feeder, Task
from .ledger import Census, Ledger, Stored, Value, packed
from .progress import Progress
from .stealing import moves

MILESTONES = 8
"""How many of a sweep's exchanges count for ``--kill``. The rounds depend on the clock."""
_SHORTEST_PAUSE, _LONGEST_PAUSE, _PAUSE_PER_RANK = 0.005, 0.1, 5e-5
_COMPUTING_PAUSE = 0.04  # a round takes a millisecond from a task that wants the same core
_ROUND_BYTES = 32 << 20
_ITEMS_AT_ONCE = 1 << 10


class _Status(NamedTuple):
    """What a rank tells the others in each round."""

    load: int
    hungry: bool
    finished: int
    """Since the census, like ``seconds``."""
    seconds: float
    computing: float
    """The share of a core that this rank's tasks have used."""
    owes: bool
    stop: bool
    error: CaughtError | None


class Sweep:
    """``starts`` has each block's first task, and then their number. ``name`` is this sweep's."""

    def __init__(
        self, runtime: Runtime, node: Logged, caller: Caller, name: str, starts: Sequence[int]
    ) -> None:
        self.ledger = Ledger(runtime, name, starts, node.lasting(runtime))
        self.starts = starts
        self._runtime, self._node, self._caller = runtime, node, caller
        self._total, self._done, self._milestones = starts[-1], -1, 0
        self._feeder: Feeder | None = None
        self._owed: defaultdict[int, deque[tuple[int, int]]] = defaultdict(deque)
        """By rank, the tasks and blocks whose results it should get."""
        self._progress = Progress(runtime, node, self._total)
        self._archive = None
        if runtime.durable_folder is not None:
            from .archive import Archive

            self._archive = Archive(runtime, runtime.durable_folder, name)

    def complete(self) -> None:
        """Return when each result is with its block's owner and backups. Collective.

        After a `RankFailure` it can be called again, and the running task is not lost. After any
        other exception, the caller must `stop` the sweep.
        """
        comm = self._runtime.comm
        if self._feeder is None:
            self._feeder = Feeder(self._runtime, self._node, self._caller, self._keep)
        try:
            with comm.aside():
                self._restock(self._feeder)
            self._run_rounds(self._feeder)
        finally:
            if self._feeder is not None:
                self._feeder.pause()
        self.stop()

    def stop(self) -> None:
        """End the worker. The results stay."""
        feeder, self._feeder = self._feeder, None
        if feeder is not None:
            feeder.close()
            feeder.running = None
            self._tell_of_work(feeder, now=True)
            self._progress = Progress(self._runtime, self._node, self._total)
        if self._archive is not None:
            self._archive.close()

    def _keepers(self, block: int) -> list[int]:
        """The ranks that will hold the finished block."""
        ownership = self._runtime.ownership
        backups = ownership.backups(block, self._runtime.settings.tolerate + 1, shuffled=False)
        return [ownership.owners[block], *(rank for rank, _ in backups)]

    def _keep(self, task: Task, result: Serialized) -> None:
        self.ledger.add([(task.number, task.block, result)])
        if self._archive is not None:
            self._archive.add(task.number, result)
        for rank in self._keepers(task.block):
            if rank != self._runtime.comm.rank:
                self._owed[rank].append((task.number, task.block))

    def _restock(self, feeder: Feeder) -> None:
        """Find out what is finished, and queue the rest. The feeder is paused."""
        runtime, comm = self._runtime, self._runtime.comm
        self.ledger.inherit()
        census, running, crashed = self._take_census(feeder)
        if self._archive is not None and not 0 <= self._done <= self._count(census):
            self._read_archive(feeder, census)
            census, running, crashed = self._take_census(feeder)
        self._done = self._count(census)
        self._owed.clear()
        for rank, number, block in census.owed_by(comm.rank, self._keepers):
            if self._node.pending >> block & 1:
                self._owed[rank].append((number, block))
        self._at_census = self._done, feeder.tally.finished, feeder.tally.seconds
        self._progress.restart()
        tasks: list[Task] = []
        for block in (block for block in runtime.owned if self._node.pending >> block & 1):
            try:
                wanted = ~census.finished(block)
                tasks += (t for t in self._tasks_of(block, wanted) if t.number not in running)
            except CAUGHT as error:
                feeder.error = first_error(feeder.error, runtime.caught(error, block, self._node))
                break
        dealt = self._deal(feeder, [task for task in tasks if task.number not in crashed])
        with feeder.turn:
            feeder.queue = deque(dealt)
            try:
                for task in (task for task in tasks if task.number in crashed):
                    item, death = task.item.get(), crashed[task.number]
                    feeder.settle(task, self._caller.crashed(task.number, task.block, item, *death))
            except CAUGHT as error:
                feeder.fail(error)
            if comm.takes_turns:
                feeder.permits = 0
            feeder.paused = False
            self._tell_of_work(feeder, now=True)

    def _deal(self, feeder: Feeder, tasks: list[Task]) -> list[Task]:
        """Hand tasks out like cards, so that they start roughly in order. Gives this rank's.

        That lets a user put the longest first. It is not worth more than one round's bytes.
        """
        runtime, comm = self._runtime, self._runtime.comm
        room, kept = runtime.round_bytes or _ROUND_BYTES, list[Task]()
        outgoing: defaultdict[int, list[Value]] = defaultdict(list)
        try:
            for task in tasks:
                rank = comm.members[task.number % len(comm.members)]
                if rank == comm.rank or room < 0:
                    kept.append(task)
                else:
                    outgoing[rank].append((task.number, task.block, item := task.item.get()))
                    room -= item.nbytes
                    runtime.meter.shuffled += item.nbytes
        except CAUGHT as error:
            feeder.fail(error)
        incoming = list(chain(*comm.exchange(outgoing).values()))
        runtime.meter.received += sum(item.nbytes for *_, item in incoming)
        try:
            kept += self._queued(incoming)
        except CAUGHT as error:
            feeder.fail(error)
        return sorted(kept, key=lambda task: task.number)

    def _take_census(self, feeder: Feeder) -> tuple[Census, set[int], dict[int, tuple[str, str]]]:
        """Also gives the tasks that are running, and those that have ended two ranks."""
        runtime, running = self._runtime, feeder.running
        own = self.ledger.holdings(), running and running.number, runtime.crashed_tasks(self._node)
        told = runtime.comm.allgather(own)
        return (
            Census(self.starts, {rank: each[0] for rank, each in told.items()}),
            {each[1] for each in told.values() if each[1] is not None},
            {number: death for each in told.values() for number, death in each[2].items()},
        )

    def _count(self, census: Census) -> int:
        starts, everywhere = self.starts, self._runtime.ownership.everywhere(shuffled=True)
        lacking = (
            starts[block + 1] - starts[block] - np.count_nonzero(census.finished(block))
            for block in blocks_in(self._node.pending & everywhere)
        )
        return self._total - int(sum(lacking))

    def _read_archive(self, feeder: Feeder, census: Census) -> None:
        """Take in the results that only the checkpoint folder has."""
        assert self._archive is not None
        archive, finished = self._archive, dict[int, np.ndarray]()

        def lacking(names: list[str]) -> Iterator[Value]:
            for number, result in archive.read(names):
                block = bisect.bisect_right(self.starts, number) - 1
                if block not in finished:
                    finished[block] = census.finished(block)
                known = finished[block][number - self.starts[block]]
                if self._node.pending >> block & 1 and not known:
                    yield number, block, result

        archive.sync(now=True)
        names = archive.share()
        try:
            self.ledger.add(lacking(names))
        except CAUGHT as error:
            feeder.fail(error)

    def _tasks_of(self, block: int, wanted: np.ndarray) -> Iterator[Task]:
        with working_on(self._runtime, self._node, block) as (batches, _):
            slices = (
                batch[start : start + _ITEMS_AT_ONCE]
                for batch in batches
                for start in range(0, len(batch), _ITEMS_AT_ONCE)
            )
            numbered = enumerate(chain.from_iterable(map(items, slices)), self.starts[block])
            return self._queued(
                (number, block, serialize(item, tagged=False))
                for (number, item), is_wanted in zip(numbered, wanted.tolist(), strict=True)
                if is_wanted
            )

    def _queued(self, values: Iterable[Value]) -> Iterator[Task]:
        parcels = packed(self._runtime, values, lasting=False)
        tasks = (Task(e[0], p.source, Stored(p, e)) for p in parcels for e in p.entries)
        return iter(sorted(tasks, key=lambda task: task.number))

    def _run_rounds(self, feeder: Feeder) -> None:
        comm = self._runtime.comm
        began, pause, seen = time.monotonic(), 0.0, feeder.tally.finished
        while True:
            if comm.takes_turns:
                # No clock may decide anything, so that a test goes the same way each time.
                feeder.permits = max(1, self._total // (2 * MILESTONES * comm.size))
            feeder.wait(None if comm.takes_turns else pause)
            with feeder.turn:
                own = self._status(feeder, lately=feeder.tally.finished - seen)
                seen = feeder.tally.finished
            with comm.aside():
                told = comm.allgather(own)
                self._heed(feeder, told)
                self._trade(feeder, told)
            finished = sum(status.finished for status in told.values())
            seconds = sum(status.seconds for status in told.values())
            self._done = self._at_census[0] + finished
            self._progress.show(self._done, finished, seconds)
            self._tell_of_work(feeder)
            if self._archive is not None:
                self._archive.sync()
            while self._milestones < min(self._done, self._done * MILESTONES // (self._total or 1)):
                self._milestones += 1
                comm.barrier()
            if not any(status.load or status.owes for status in told.values()):
                return
            typical = seconds / finished if finished else time.monotonic() - began
            pause = _pause(typical, max(status.computing for status in told.values()), len(told))

    def _status(self, feeder: Feeder, lately: int) -> _Status:
        runtime = self._runtime
        if runtime.cancel_requested():
            feeder.fail(Cancelled())
        return _Status(
            load=len(feeder.queue) + (feeder.running is not None),
            hungry=len(feeder.queue) <= 2 * lately,
            finished=feeder.tally.finished - self._at_census[1],
            seconds=feeder.tally.seconds - self._at_census[2],
            computing=min(1.0, feeder.tally.computed / (feeder.tally.seconds or 1.0)),
            owes=any(self._owed.values()),
            stop=runtime.stop_requested,
            error=feeder.error,
        )

    def _heed(self, feeder: Feeder, told: Mapping[int, _Status]) -> None:
        """End the sweep if any rank has a reason to."""
        if any(status.stop for status in told.values()) and self._archive is not None:
            feeder.pause()
            self._archive.sync(now=True)
            self._runtime.checkpoint_now()
            with feeder.turn:  # it has to wait, as for an output that is half written
                feeder.paused = False
        if errors := [status.error for status in told.values() if status.error]:
            min(errors, key=lambda error: error.block).throw()

    def _trade(self, feeder: Feeder, told: Mapping[int, _Status]) -> None:
        """Move tasks to the hungry, and results to their keepers."""
        runtime, comm = self._runtime, self._runtime.comm
        hungry = [rank for rank, status in told.items() if status.hungry]
        planned = moves({rank: status.load for rank, status in told.items()}, hungry)
        if not planned and not any(status.owes for status in told.values()):
            return
        outgoing: defaultdict[int, tuple[list[Value], list[Value]]] = defaultdict(lambda: ([], []))
        with feeder.turn:
            gifts = [(taker, count) for giver, taker, count in planned if giver == comm.rank]
            debts = [rank for rank, owed in self._owed.items() if owed]
            room = (runtime.round_bytes or _ROUND_BYTES) // max(len(gifts) + len(debts), 1)
            try:
                for taker, count in gifts:
                    outgoing[taker][0].extend(_give(feeder.queue, count, room))
                for rank in debts:
                    outgoing[rank][1].extend(self._pay(self._owed[rank], room))
            except CAUGHT as error:
                feeder.fail(error)
        incoming = comm.exchange(outgoing).values()
        runtime.meter.shuffled += sum(v[2].nbytes for each in outgoing.values() for v in each[0])
        runtime.meter.backed_up += sum(v[2].nbytes for each in outgoing.values() for v in each[1])
        runtime.meter.received += sum(v[2].nbytes for each in incoming for v in chain(*each))
        with feeder.turn:
            try:
                self.ledger.add(result for _, results in incoming for result in results)
                if taken := [task for tasks, _ in incoming for task in tasks]:
                    queue = [*feeder.queue, *self._queued(taken)]
                    feeder.queue = deque(sorted(queue, key=lambda task: task.number))
            except CAUGHT as error:
                feeder.fail(error)
            feeder.turn.notify_all()

    def _pay(self, owed: deque[tuple[int, int]], room: int) -> Iterator[Value]:
        while owed and room >= 0:
            number, block = owed.popleft()
            yield number, block, (result := self.ledger.get(number, block))
            room -= result.nbytes

    def _tell_of_work(self, feeder: Feeder, now: bool = False) -> None:
        if self._runtime.meter.link is not None:
            with feeder.turn:
                event = self._progress.work(feeder, max(self._done, 0), now)
            if event is not None:
                self._runtime.meter.send(event)


def _pause(typical: float, computing: float, ranks: int) -> float:
    """Between rounds: short enough that few results lack a copy, long enough to cost little."""
    least = max(_SHORTEST_PAUSE, computing * _COMPUTING_PAUSE)
    return min(max(typical / 4, least), _LONGEST_PAUSE) + _PAUSE_PER_RANK * ranks


def _give(queue: deque[Task], count: int, room: int) -> list[Value]:
    """Take tasks from all along a queue, since neighbours tend to cost alike."""
    tasks, given = list(queue), list[Value]()
    count, gone = min(count, len(tasks)), set()
    for turn in range(count):
        if room < 0:
            break
        gone.add(place := turn * len(tasks) // count)
        task = tasks[place]
        given.append((task.number, task.block, task.item.get()))
        room -= given[-1][2].nbytes
    queue.clear()
    queue += (task for place, task in enumerate(tasks) if place not in gone)
    return given
