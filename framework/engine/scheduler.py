"""Runs the steps that an action needs, and starts over from what is left after a failure."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from ...comm import Communicator, RankFailure
from ..errors import PlanMismatch, Suspended
from ..settings import Settings
from .caught import CaughtError
from .durable import Durability
from .meter import Meter
from .nodes.local import Cache
from .ownership import Ownership
from .plan import Need, Node, Plan, Step, upstream
from .recovery import Recovery
from .storage.storage import Storage, current_storage

T = TypeVar("T")


@dataclass
class _Roll:
    """What the ranks tell each other before an action."""

    intents: dict[tuple[int, int, str], int]
    """Each different (plan, operators so far, next action), with the lowest rank that has it."""
    dropped: frozenset[int]
    pause: bool

    def __add__(self, other: "_Roll") -> "_Roll":
        intents = other.intents | self.intents
        return _Roll(intents, self.dropped & other.dropped, self.pause or other.pause)


class Engine:
    def __init__(self, comm: Communicator, settings: Settings) -> None:
        self.comm, self.settings = comm, settings
        self.blocks = settings.blocks_for(comm.size)
        self.meter = Meter(comm)
        durable = bool(settings.checkpoint_dir or settings.host_store)
        self.plan = Plan(recoverable=settings.tolerate > 0 or durable)
        memory = settings.memory
        # Half of the limit for data at rest, a quarter for one operator, the rest for transit.
        self.storage = Storage(None if memory is None else memory // 2, settings.spill_dir)
        self.working_memory = None if memory is None else max(memory // 4, 1)
        self.round_bytes = None if memory is None else memory // 16
        self.pause = False
        """Set on all ranks at once when a durable checkpoint is due."""
        self.unresumable: Node | None = None
        """Once this node is settled, a resumed job could not go on, so checkpoints must wait."""
        self.closed = False
        self._recovery = Recovery(self)
        comm.on_departure = self.close
        self.adopt(Ownership.even(self.blocks, comm.members, comm.domains))
        self._durability: Durability | None = None
        if durable:
            durability = self._durability = Durability(self)
            self.blocks = self.persist(durability.open) or self.blocks
            self.adopt(Ownership.even(self.blocks, comm.members, comm.domains))
            self.plan.on_add = durability.meet

    def adopt(self, layout: Ownership) -> None:
        self.layout, self.owned = layout, layout.blocks_of(self.comm.rank)

    def fault(self, error: BaseException, block: int, name: str) -> CaughtError:
        where = f", block {block}" if block < self.blocks else ""
        return CaughtError.of(error, block, f"in {name}{where}, on rank {self.comm.rank}")

    def close(self) -> None:
        self.closed = True
        for node in self.plan.live.values():
            node.release(Need.NONE)

    def pause_due(self) -> bool:
        return self._durability is not None and self._durability.due()

    def evaluate(self, target: Step) -> None:
        """Settle ``target``, whatever fails on the way."""
        if self.closed and not target.settled:
            raise RuntimeError("this Context is closed; run actions inside its `with` block")
        if not target.settled and not (self._durability and self._durability.is_past(target)):
            self.roll_call(f"{target.name} (operator {target.id})", target)
            self.persist(lambda: self._run_steps(target), target)

    def persist(self, work: Callable[[], T], target: Node | None = None) -> T:
        """Repeat collective work until no rank dies during it."""
        token = current_storage.set(self.storage)
        try:
            while True:
                try:
                    self._recovery.catch_up(target)
                    return work()
                except RankFailure:
                    continue
        finally:
            current_storage.reset(token)

    def roll_call(self, intent: str, target: Node | None = None) -> None:
        """Check that all ranks are about to do the same, and free what all have let go of."""
        intents = {(self.plan.fingerprint, self.plan.size, intent): self.comm.rank}
        own = _Roll(intents, self.plan.dropped_here(), self.pause_due())
        roll = self.persist(lambda: self.allreduce(own, operator.add), target)
        if len(roll.intents) > 1:
            self.closed = True
            raise PlanMismatch(_describe_mismatch(roll.intents))
        self.plan.drop(roll.dropped)
        self.pause |= roll.pause

    def allreduce(
        self, value: T, op: Callable[[T, T], T], finish: Callable[[T], Any] = lambda total: total
    ) -> Any:
        """The communicator's, with the byte counts riding along."""
        total, *counts = self.comm.allreduce(
            (value, *self.meter.uncounted()),
            lambda a, b: (op(a[0], b[0]), a[1] + b[1], a[2] + b[2]),
            lambda all_: (finish(all_[0]), *all_[1:]),
        )
        self.meter.count(*counts)
        return total

    def _run_steps(self, target: Step) -> None:
        if self._durability:
            self._durability.load()
        self._pause_if_due()
        steps = [node for node in upstream(target) if isinstance(node, Step) and not node.settled]
        for step in steps:
            self._recovery.before(step)
            # A step that sends again for some blocks only does not fill the caches on its way.
            whole = not getattr(step, "pending", ())
            stage = upstream(step, through_steps=False) if whole else []
            with self.meter.stage(step):
                step.run(self)
            caches = [node for node in stage if isinstance(node, Cache)]
            for cache in caches:
                cache.filled = True
            self.plan.refresh([step, *caches])
            if self._durability:
                self._durability.record(step)
            self._pause_if_due()

    def _pause_if_due(self) -> None:
        if self.unresumable is not None and self.unresumable.settled:
            return
        if self.pause and self._durability:
            try:
                self._durability.pause()
            except Suspended:
                self.closed = True
                raise
            self.pause = False


def _describe_mismatch(intents: dict[tuple[int, int, str], int]) -> str:
    first, second = sorted(intents, key=intents.__getitem__)[:2]
    if first[1:] == second[1:]:
        difference = (
            f"ranks {intents[first]} and {intents[second]} have both reached {first[2]}, "
            "but by different operators, functions or arguments"
        )
    else:
        difference = "; ".join(
            f"rank {intents[intent]} has reached {intent[2]} after {intent[1]} operators"
            for intent in (first, second)
        )
    return (
        f"The ranks have built different plans: {difference}.\nEvery rank must define the same "
        "operators and call the same actions, so do not branch on the rank, the clock or "
        "unseeded random numbers."
    )
