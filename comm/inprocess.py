"""Ranks as threads of one process that take turns in a fixed order, for tests.

Only the transport differs from a real job, so the protocol above it is the one that MPI runs.
"""

import operator
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from .communicator import Communicator
from .injection import Kill
from .transport import Transport
from .wire import Frames


class Deadlock(BaseException):
    """Every live rank waits for another: a real job would hang here."""


class _Killed(BaseException):
    """Unwinds the thread of a rank that has died."""


@dataclass
class Run:
    results: dict[int, Any]
    """What each survivor returned."""
    killed: list[int]
    """The ranks whose kill fired, in order."""
    comms: list[Communicator]


class _Machine:
    """The shared state, and the turn that only one thread holds at a time."""

    def __init__(self, size: int, fatal: bool) -> None:
        self.size, self.fatal = size, fatal
        self.mail: defaultdict[tuple[int, int, int], deque[Frames]] = defaultdict(deque)
        self.gone: set[int] = set()
        self.killed: list[int] = []
        self.votes: dict[int, int] = {}
        self.verdicts: dict[int, int | None] = {}
        self.acknowledged = 0
        self.stuck = False
        self.turns = [threading.Semaphore(0) for _ in range(size)]
        self.waiting: dict[int, Callable[[], bool]] = dict.fromkeys(range(size), lambda: True)

    def wait(self, rank: int, ready: Callable[[], bool]) -> None:
        if not self.stuck and not ready():
            self.waiting[rank] = ready
            self.pass_turn(rank)
            self.turns[rank].acquire()
        if self.stuck:
            raise Deadlock(f"rank {rank} waits for something that no rank will do")

    def pass_turn(self, rank: int) -> None:
        order = [(rank + step) % self.size for step in range(1, self.size + 1)]
        waiting = [other for other in order if other in self.waiting]
        if waiting:
            chosen = next((r for r in waiting if self.stuck or self.waiting[r]()), None)
            if chosen is None:
                self.stuck, chosen = True, waiting[0]
            del self.waiting[chosen]
            self.turns[chosen].release()

    def count_votes(self) -> None:
        if self.votes and len(self.votes) + len(self.gone) == self.size:
            news = len(self.gone) > self.acknowledged
            verdict = None if news else reduce(operator.and_, self.votes.values())
            self.verdicts.update(dict.fromkeys(self.votes, verdict))
            self.votes, self.acknowledged = {}, len(self.gone)


class _Transport(Transport):
    takes_turns = True

    def __init__(self, machine: _Machine, rank: int) -> None:
        self._machine, self.rank, self.size = machine, rank, machine.size

    def _post(self, tag: int, sends: Mapping[int, Frames]) -> None:
        if self.rank in self._machine.gone:
            raise _Killed
        for destination, frames in sends.items():
            copies = [np.frombuffer(frame, np.uint8).copy().data for frame in frames]
            self._machine.mail[self.rank, destination, tag].append(copies)

    def transfer(
        self, tag: int, sends: Mapping[int, Frames], sources: Sequence[int]
    ) -> tuple[dict[int, Frames], bool]:
        self._post(tag, sends)
        mail = self._machine.mail
        arrived = {}
        for source in sources:
            key = (source, self.rank, tag)
            if self._await(source, key, present=True):
                frames = mail[key].popleft()
                arrived[source] = [*frames[:1], *map(self._land, frames[1:])]
                if not mail[key]:
                    del mail[key]
        # As for a large MPI message, a send ends only when its receiver has taken it.
        taken = [self._await(peer, (self.rank, peer, tag), present=False) for peer in sends]
        return arrived, len(arrived) == len(sources) and all(taken)

    def _land(self, frame: Any) -> Any:
        room = self.room(len(frame))
        room[:] = frame
        return room

    def _await(self, peer: int, key: tuple[int, int, int], present: bool) -> bool:
        machine = self._machine
        machine.wait(self.rank, lambda: (key in machine.mail) == present or peer in machine.gone)
        return (key in machine.mail) == present

    def agree(self, bits: int) -> int | None:
        machine = self._machine
        if machine.fatal and machine.killed:
            machine.gone.add(self.rank)
            raise _Killed
        machine.votes[self.rank] = bits
        machine.count_votes()
        machine.wait(self.rank, lambda: self.rank in machine.verdicts)
        return machine.verdicts.pop(self.rank)

    def failed(self) -> set[int]:
        return set(self._machine.gone)

    def die(self, tag: int, last_sends: Mapping[int, Frames]) -> NoReturn:
        self._post(tag, last_sends)
        self._machine.killed.append(self.rank)
        self._machine.gone.add(self.rank)
        raise _Killed

    def depart(self) -> NoReturn:
        self.die(0, {})


def run_ranks(
    fn: Callable[[Communicator], Any],
    ranks: int,
    kills: Iterable[Kill] = (),
    domains: Sequence[int] | None = None,
    simulate: bool = False,
    fatal: bool = False,
) -> Run:
    """Call ``fn(comm)`` on each of ``ranks`` ranks. The first exception of any is raised here.

    If deaths are ``fatal``, the other ranks end at their next agreement, as without ULFM.

    >>> run_ranks(lambda comm: comm.allreduce(comm.rank), 3).results
    {0: 3, 1: 3, 2: 3}
    """
    kills = list(kills)
    if any(kill.exchange is None for kill in kills):
        raise ValueError("ranks that take turns can be killed at an exchange, not at a time")
    machine = _Machine(ranks, fatal)
    comms = [Communicator(_Transport(machine, r), domains, kills, simulate) for r in range(ranks)]
    results: dict[int, Any] = {}
    errors: list[BaseException] = []

    def live(rank: int) -> None:
        machine.turns[rank].acquire()
        try:
            results[rank] = fn(comms[rank])
        except _Killed:
            pass
        except BaseException as error:
            errors.append(error)
        machine.gone.add(rank)
        machine.count_votes()
        machine.pass_turn(rank)

    threads = [threading.Thread(target=live, args=(rank,), daemon=True) for rank in range(ranks)]
    for thread in threads:
        thread.start()
    machine.pass_turn(ranks - 1)
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]
    return Run(dict(sorted(results.items())), machine.killed, comms)
