"""Runs the steps that an action needs, and starts over from what is left after a failure."""

from __future__ import annotations

import contextlib
import operator
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from ...comm import Communicator, RankFailure, events
from ..errors import PlanMismatch, Suspended
from ..settings import Settings
from .backups import Backups
from .explain import explain
from .nodes.checkpoint import Checkpoint
from .nodes.local import Cache
from .nodes.logged import ALL, Logged
from .nodes.summary import Summarize
from .ownership import Ownership
from .plan import Need, Node, Plan, upstream
from .recovery import Recovery
from .replay import Replay
from .runtime import Runtime
from .storage.journal import Journal
from .storage.storage import current_storage

if TYPE_CHECKING:
    from .durable import Durability

T = TypeVar("T")


@dataclass
class _Roll:
    """What the ranks tell each other before an action."""

    intents: dict[tuple[int, int, str], int]
    """Each different (plan, operators so far, next action), with the lowest rank that has it."""
    dropped: frozenset[int]
    checkpoint: bool
    costly: frozenset[int]
    """The caches that some rank wants backed up."""

    def __add__(self, other: _Roll) -> _Roll:
        return _Roll(
            other.intents | self.intents,
            self.dropped & other.dropped,
            self.checkpoint or other.checkpoint,
            self.costly | other.costly,
        )


_contexts: weakref.WeakKeyDictionary[Communicator, int] = weakref.WeakKeyDictionary()


class Engine(Runtime):
    def __init__(self, comm: Communicator, settings: Settings) -> None:
        _contexts[comm] = _contexts.get(comm, 0) + 1
        topic = f"context-{_contexts[comm]}"
        super().__init__(comm, settings, topic)
        durable = settings.checkpoint_dir is not None
        self.plan = Plan(settings.tolerate > 0, self._meet, self._release)
        self.unresumable: Node | None = None
        """Once this node is settled, a resumed job could not go on, so checkpoints must wait."""
        self.closed = False
        self._journal = Journal(comm, self.files, settings.tolerate)
        self._journaling = durable or self.files.lasting
        self._backups = Backups(self, self.plan)
        self._durability: Durability | None = None
        if durable:
            from . import durable as checkpoints

            self._durability = checkpoints.Durability(self, self.plan, self._journal, topic)
        self._recovery = Recovery(self, self.plan, self._journal, self._backups, self._durability)
        self._replay: Replay | None = None
        self._deferred: list[Node] | None = None
        comm.on_departure = self.close
        if durable or (settings.resume and self.files.lasting):
            self.retrying(self._open)
        self.adopt(self.ownership)

    def _open(self) -> None:
        """Find what an earlier launch or run has left."""
        comm, durability, recovery = self.comm, self._durability, self._recovery
        logged = recovery.reopen() if self.settings.resume and self.files.lasting else set()
        blocks = durability.open() if durability else None
        if blocks and not recovery.relaunched:
            self.blocks = blocks
            self.adopt(Ownership.even(blocks, comm.members, comm.domains))
        if blocks or recovery.relaunched:
            self._journal.pool()
            self._replay = Replay(self, self.plan, self._journal, durability, logged, self.retrying)
            if recovery.relaunched and self._replay.from_hosts:
                self.meter.send(events.Resumed("log"))
            elif durability and blocks:
                self.meter.send(events.Resumed("checkpoint", durability.number))

    def _meet(self, node: Node) -> None:
        if self._deferred is not None and isinstance(node, Summarize):
            self._deferred.append(node)
        elif self._replay and self._replay.meet(node):
            self._recovery.wanted = True

    def defer_results(self) -> None:
        """Until `mend`, for a replay whose script does not read the results of its actions."""
        self._deferred = [] if self._replay else None

    def _release(self, node: Node, need: Need) -> None:
        if node.release(need):
            self.log.retire(node.id)
        for kept in node.kept:
            self.history.add(kept)

    def close(self, keep_log: bool = False) -> None:
        """Free the job's data. With ``keep_log``, its files stay for a relaunch."""
        self.closed = True
        if keep_log:
            self.files.close()
        for node in self.plan.live.values():
            node.release(Need.NONE)
        for number in self.log.numbers():
            self.log.retire(number)
        self.log.commit()
        self.files.close()

    def evaluate(self, target: Logged) -> None:
        """Settle ``target``, whatever fails on the way."""
        if self.closed and not target.settled:
            raise RuntimeError("this Context is closed; run actions inside its `with` block")
        if not target.settled and not (self._replay and self._replay.is_past(target)):
            costly = self._call_roll(f"{target.name} (operator {target.id})")
            self.retrying(lambda: self._run_steps(target, costly), target)

    def retrying(self, work: Callable[[], T], target: Node | None = None) -> T:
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

    def roll_call(self, intent: str) -> None:
        """Check that all ranks are about to do the same, and free what all have let go of."""
        self._call_roll(intent)
        self.retrying(lambda: None)

    def mend(self) -> None:
        """Recover now, for a script that may not come to its next action for a long time."""
        self._call_roll("a pause")
        deferred, self._deferred = self._deferred or [], None
        for action in reversed(deferred):  # an answer makes all behind it needless
            if action.need:
                self._meet(action)
        self.retrying(self._recovery.restore_after_relaunch)

    def explain(self, target: Node) -> str:
        return explain(target, self)

    def _call_roll(self, intent: str) -> frozenset[int]:
        """Gives the caches that are worth a backup."""
        intents = {(self.plan.fingerprint, self.plan.size, intent): self.comm.rank}
        dropped, costly = self.plan.dropped_here(), self._backups.costly()
        own = _Roll(intents, dropped, self.checkpoint_wanted(), costly)
        roll = None
        while roll is None:
            # Recovery waits until it is known which nodes the script still needs.
            with contextlib.suppress(RankFailure):
                roll = self.allreduce(own, operator.add)
        if len(roll.intents) > 1:
            self.closed = True
            raise PlanMismatch(_describe_mismatch(roll.intents))
        self.plan.drop(roll.dropped)
        self._commit()
        self.checkpoint_due |= roll.checkpoint
        return roll.costly

    def _commit(self) -> None:
        self.log.commit()
        self._journal.commit()
        self.files.tidy()

    def _run_steps(self, target: Logged, costly: frozenset[int]) -> None:
        self._backups.make(costly)
        self._checkpoint_if_due()
        nodes = upstream(target)
        for step in [n for n in nodes if isinstance(n, Logged) and n.is_step and not n.settled]:
            self._run(step)
            self._checkpoint_if_due()
            if step is not target:
                self._backups.make()
                if step.shuffled and self.commit_due and self.files.lasting:
                    with self.comm.aside():
                        self.comm.barrier()
                    self._commit()

    def _run(self, step: Logged) -> None:
        self._recovery.before(step)
        # A step that runs for some blocks only does not fill the caches on its way.
        whole = step.pending | ~self.ownership.everywhere(shuffled=True) == ALL
        stage = upstream(step, through_steps=False)[:-1]
        for node in stage:
            if isinstance(node, Summarize):
                node.serve_as_input(self)
        with self.meter.stage(step):
            step.run(self)
        if step.shuffled:
            self.log.commit()
        caches = [node for node in stage if whole and isinstance(node, Cache) and not node.settled]
        for cache in caches:
            cache.pending = 0
            self._backups.watch(cache)
        if isinstance(step, Summarize):
            self._record(step)
        self.plan.refresh([step, *caches])
        self.checkpoint_due |= isinstance(step, Checkpoint)

    def _record(self, action: Summarize) -> None:
        if self._replay:
            self._replay.verify(action)
        if self._journaling and action.value is not None:
            self._journal.add((action.id, action.shape), action.value.get())
        if self._durability:
            self._durability.record(action)

    def checkpoint_now(self) -> None:
        self.checkpoint_due = True
        self._checkpoint_if_due()

    def _checkpoint_if_due(self) -> None:
        if self.unresumable is not None and self.unresumable.settled:
            return
        if self.checkpoint_due and self._durability:
            try:
                self._durability.checkpoint(self._replay is None or self._replay.finished)
            except Suspended:
                self.closed = True
                raise
            self.checkpoint_due = False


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
