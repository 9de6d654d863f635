"""How far a job has come over all its launches, and what each death has cost it.

Like `attempt`, this does no input or output, and reads no clock.
"""

from dataclasses import dataclass
from typing import Any

from ..comm import events

StageKey = tuple[int, int]  # the Context's number in the script, and the node's in the Context


@dataclass(eq=False)
class Outage:
    """From one rank's death until the job is again where it was."""

    died: float
    interrupted: StageKey | None
    recovering: bool = False
    """Whether what is heard from now on comes after the failure was dealt with."""
    resumed_from: str = "start"
    back: float | None = None
    """When the job caught up or, until it has, the latest step on the way there."""
    over: bool = False
    undone: float = 0.0
    """How long a task had run that must now start again."""


class Outages:
    """Is told of all ranks' events, in all launches."""

    def __init__(self) -> None:
        self.progressed = False
        """Whether the job has done something new since this was last cleared."""
        self.has_context = False
        self.has_store = False
        self._by_death: dict[tuple[int, int], Outage] = {}  # by attempt and rank
        self._open: list[Outage] = []
        self._current: StageKey | None = None
        self._finished: dict[int, bytearray] = {}  # by Context, a flag for each node
        self._reached: set[tuple[int, int, int]] = set()
        self._versions: dict[str, int] = {}
        self._tasks_done: dict[StageKey, int] = {}
        self._tasks_began: dict[int, float] = {}  # by rank, of the one that is running

    def death(self, attempt: int, rank: int, moment: float) -> None:
        if (attempt, rank) not in self._by_death:
            self._by_death[attempt, rank] = outage = Outage(moment, self._current)
            outage.undone = moment - self._tasks_began.pop(rank, moment)
            self._open.append(outage)

    def relaunch(self, attempt: int, dead: list[int], moment: float) -> None:
        """The ranks `dead` of this attempt were not recovered in place, whatever it seemed."""
        for rank in dead:
            self.death(attempt, rank, moment)
            outage = self._by_death[attempt, rank]
            if outage.over:
                self._open.append(outage)
            outage.over = False
        for outage in self._open:
            outage.recovering, outage.resumed_from = True, "start"
            began = min(self._tasks_began.values(), default=outage.died)
            outage.undone = max(outage.undone, outage.died - began)
        self._tasks_began = {}

    def hear(self, attempt: int, context: int, event: events.Event, now: float) -> None:
        match event:
            case events.Start():
                self.has_context = True
            case events.StageBegin():
                self._current = context, event.node
            case events.Survived() | events.Recovered():
                for rank in event.dead:
                    if (outage := self._by_death.get((attempt, rank))) and not outage.over:
                        outage.back = now
                        outage.recovering = True
            case events.Ready() | events.Resumed() | events.Closed():
                for outage in self._recovering():
                    outage.back = now
                    if isinstance(event, events.Resumed):
                        outage.resumed_from = event.origin
            case events.Stage(ok=True):
                key = context, event.node
                # `ctx.once` needs no data, so it can be new while all else is still to be redone.
                beyond = self._finish(key) and bool(event.inputs or event.operators)
                self._caught_up(now, None if beyond else key)
            case events.TaskWork():
                self._hear_of_tasks((context, event.node), event, now)
            case events.Submitted():
                self.has_store = True
                if event.version > self._versions.get(event.name, 0):
                    self._versions[event.name], self.progressed = event.version, True
                    self._caught_up(now, None)

    def _hear_of_tasks(self, key: StageKey, work: events.TaskWork, now: float) -> None:
        """A sweep is one long stage, and is back as soon as it has as many results as it had."""
        self.progressed |= work.finished > 0
        self._tasks_began.pop(work.rank, None)
        # Where several end between two events, this one will be over long before the next.
        if work.running is not None and work.finished <= 1:
            self._tasks_began[work.rank] = now - (work.time - work.running[1])
        if work.done >= self._tasks_done.get(key, 0):
            self._tasks_done = {key: work.done}
            self._caught_up(now, key)

    def at_rest(self, now: float) -> None:
        """A live session has nothing left to do, so it is where it was."""
        self.progressed = True
        self._caught_up(now, None)

    def were_working_on(self, blocks: list[tuple[int, int]]) -> None:
        """Where ranks have ended, by stage and block. A long stage progresses block by block."""
        context = self._current[0] if self._current else 0
        for node, block in blocks:
            if not self.has_finished((context, node)):
                self.progressed |= (context, node, block) not in self._reached
                self._reached.add((context, node, block))

    def has_finished(self, stage: StageKey) -> bool:
        """Whether it has run to its end in any launch."""
        return any(self._finished.get(stage[0], b"")[stage[1] : stage[1] + 1])

    def _finish(self, key: StageKey) -> bool:
        """Note a stage as finished, and give whether it is for the first time."""
        flags, node = self._finished.setdefault(key[0], bytearray()), key[1]
        flags.extend(bytes(max(0, node + 1 - len(flags))))
        new, flags[node] = not flags[node], 1
        self.progressed |= new
        return new

    def _recovering(self) -> list[Outage]:
        return [outage for outage in self._open if outage.recovering]

    def _caught_up(self, now: float, stage: StageKey | None) -> None:
        """For those who wait for this stage or, without one, for all."""
        for outage in self._recovering():
            if stage in (None, outage.interrupted):
                outage.back, outage.over = now, True
                self._open.remove(outage)

    def complete(self, attempt: int, failure: dict[str, Any], succeeded: bool) -> dict[str, Any]:
        """An entry of ``failures``, with what only the launcher knows."""
        outage = self._by_death.get((attempt, failure["rank"]))
        resumed_from = lost = None
        if outage and failure["recovered_by"] == "relaunch":
            resumed_from = outage.resumed_from
        if outage and outage.back is not None and (outage.over or succeeded):
            lost = max(0.0, outage.back - outage.died) + max(0.0, outage.undone)
        return failure | {"resumed_from": resumed_from, "lost_seconds": lost}
