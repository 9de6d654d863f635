"""After a failure or a relaunch: find the newest whole state, restore it, and say what it took.

The *ladder* is the log, the replicas of ``checkpoint()``, a durable checkpoint and the sources.
The plan is walked from its end. A node that is whole on some rung settles, and nothing behind it is
needed; one that is not asks for its parents.
"""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

from ...comm import Failure, activity, events
from . import digests
from .backups import Backups
from .caught import CAUGHT
from .delivery import Delivery
from .nodes.checkpoint import Checkpoint
from .nodes.local import Cache, Local
from .nodes.logged import ALL, Logged
from .nodes.summary import Summarize
from .ownership import Ownership
from .plan import Need, Node, Plan, upstream
from .redistribution import Coverage
from .runtime import Runtime, claimed_blocks
from .storage.journal import Journal
from .storage.log import Holding, Listed, holding_of

if TYPE_CHECKING:
    from .durable import Durability

_LADDER = ("log", "store", "checkpoint", "sources")

Inventory = dict[int, list[Listed]]


class Recovery:
    def __init__(
        self,
        runtime: Runtime,
        plan: Plan,
        journal: Journal,
        backups: Backups,
        durability: Durability | None,
    ) -> None:
        self.wanted = False
        """Set when the script has defined a node whose blocks an earlier launch has left."""
        self.relaunched = False
        """Set until the first recovery from the files of an earlier launch."""
        self._runtime, self._plan, self._journal = runtime, plan, journal
        self._backups, self._durability = backups, durability
        self._announced = len(runtime.comm.failures)
        self._began: float | None = None
        self._latest: list[Failure] = []
        self._claims: list[tuple[int, list[int]]] = []
        self._loaded: set[int] = set()
        """The nodes that the latest recovery read from a durable checkpoint."""
        self._broken: set[int] = set()
        """The caches that it found lost despite their backups."""
        for failure in runtime.comm.failures:
            # These ranks died before there was anything to lose.
            failure.recovered_by = failure.recovered_by or "log"

    def reopen(self) -> set[int]:
        """Take over the files of an earlier launch. Gives the nodes of which there are shares."""
        runtime, comm = self._runtime, self._runtime.comm
        self._adopt_files()
        told = comm.allgather((self._claims, runtime.log.numbers()))
        if counts := [blocks for claims, _ in told.values() for blocks, _ in claims]:
            runtime.blocks, self.relaunched = counts[0], True
            claims = {rank: [b for _, own in told[rank][0] for b in own] for rank in told}
            runtime.adopt(Ownership.claimed(counts[0], claims, comm.domains, comm.hosts))
        return {number for _, numbers in told.values() for number in numbers}

    def _adopt_files(self) -> None:
        runtime = self._runtime
        for note in runtime.files.adopt():
            if claimed_blocks(note.key):
                self._claims.append(note.about)
                runtime.files.forget(note.key)
            else:
                owners = runtime.log, self._journal, runtime.digests, runtime.history
                if not any(owner.take_over(note) for owner in owners):
                    runtime.unclaimed.append(note)

    def catch_up(self, target: Node | None) -> None:
        """Recover from all failures so far. Another one interrupts this, and it starts again."""
        runtime, comm = self._runtime, self._runtime.comm
        if fresh := comm.failures[self._announced :]:
            self._announced = len(comm.failures)
            self._began = self._began or time.time()
            runtime.meter.send(events.FailureSeen([f.rank for f in fresh], fresh[0].exchange))
            runtime.adopt(runtime.ownership.shrunk(comm.members))
            self._journal.after_failure()
        if self._began is None and not (self.wanted and target is not None and target.parents):
            return
        with runtime.meter.phase("recovery"):
            if self._began is not None:
                self._adopt_files()
            self._restore()
        self.wanted = False
        if self._began is not None:
            self._latest = [failure for failure in comm.failures if failure.recovered_by is None]
            domains = {comm.domains[failure.rank] for failure in self._latest}
            beyond = len(domains) > runtime.settings.tolerate and not runtime.files.lasting
            self._record(self._way(target, beyond) if target else "log", self._began)
            self._began = None
        if self.relaunched and target is not None and target.parents:
            self.relaunched = False
            self._report_origin(self._way(target, beyond_log=not runtime.settings.tolerate))

    def restore_after_relaunch(self) -> None:
        """Make the copies that the next action would make first."""
        if self.wanted:
            with self._runtime.meter.phase("recovery"):
                self._restore()

    def _restore(self) -> None:
        runtime, plan, log = self._runtime, self._plan, self._runtime.log
        inventory = self._take_inventory()
        saved = self._durability.saved if self._durability else {}
        assessed: list[Coverage] = []
        self._loaded, self._broken = set(), set()
        # Nothing is freed until all has moved, or a second failure might find neither stage.
        for number in sorted({*plan.live, *plan.unreleased, *inventory, *saved}, reverse=True):
            node = plan.live.get(number)
            if not isinstance(node, Logged) or (isinstance(node, Summarize) and node.settled):
                continue
            if node.pending != ALL or number in inventory or number in saved:
                holdings = list(map(holding_of, inventory.get(number, ())))
                assessed.append(self._assess(node, holdings))
        delivery, error = Delivery(runtime), None
        try:
            for coverage in assessed:
                coverage.post(delivery)
        except CAUGHT as problem:
            error = runtime.caught(problem, runtime.blocks, "recovery")
        delivery.send(error)
        nodes = {coverage.node.id: coverage.node for coverage in assessed}
        for number, share in delivery.arrived:
            nodes[number].file(runtime, share)
        for node in nodes.values():
            node.restored(runtime)
            if isinstance(node, Cache):
                self._backups.watch(node)
        for number in log.numbers():
            if number <= plan.size and number not in nodes:
                log.retire(number)
        plan.release()

    def _take_inventory(self) -> Inventory:
        runtime, folder = self._runtime, self._runtime.settings.host_store
        suspects = {found[:2] for found in activity.positions(folder)} if folder else set()
        inventory, rows, runtime.suspects = runtime.comm.allreduce(
            (runtime.log.inventory(runtime.comm.rank), runtime.digests.rows, suspects), _combined
        )
        runtime.digests.merge(rows)
        return inventory

    def _assess(self, node: Logged, holdings: list[Holding]) -> Coverage:
        runtime = self._runtime
        runtime.log.keep_only(node.id, node.shape)
        coverage = Coverage(runtime, node, holdings)
        urgent = coverage.missing and node.need == Need.WORK
        if urgent and self._durability and (loaded := self._durability.load(node)):
            coverage.add(loaded)
            self._loaded.add(node.id)
        if coverage.missing and isinstance(node, Cache) and (node.has_run or coverage.copies > 1):
            self._broken.add(node.id)
        # Only a receiver has a share of several sources, and only once the exchange is whole.
        node.has_run |= any(holding.sources.bit_count() > 1 for holding in holdings)
        node.reassess(coverage.missing, coverage.copies)
        self._plan.propagate([node])
        return coverage

    def before(self, step: Logged) -> None:
        """Lost data is rebuilt when it is first needed, which can be further down the ladder."""
        if step.shuffled and step.has_run and step.copies != 1 and self._latest:
            way = self._way(step, beyond_log=True)
            if _LADDER.index(way) > _LADDER.index(self._latest[0].recovered_by or "log"):
                self._record(way, time.time())

    def _record(self, way: str, start: float) -> None:
        for failure in self._latest:
            failure.recovered_by = way
        dead = [failure.rank for failure in self._latest]
        self._runtime.meter.send(events.Recovered(dead, self._latest[0].exchange, way, start))

    def _report_origin(self, way: str) -> None:
        if way == "checkpoint" and self._durability:
            self._runtime.meter.send(events.Resumed("checkpoint", self._durability.number))
        elif way == "sources":
            self._runtime.meter.send(events.Resumed("start"))

    def _way(self, target: Node, beyond_log: bool) -> str:
        """The lowest rung of the ladder that computing ``target`` now reaches.

        Reading the lost blocks of a source again is part of recovery by the log, as long as no
        recovery point has to be rebuilt.
        """
        nodes = upstream(target)
        points = [node for node in nodes if isinstance(node, Logged) and node.kind != "action"]
        beyond_log |= any(node.has_run and node.protected and not node.settled for node in points)
        beyond_log |= any(node.id in self._broken for node in points)
        if beyond_log and any(map(_is_source, nodes)):
            return "sources"
        if any(node.id in self._loaded for node in points):
            return "checkpoint"
        return "store" if any(isinstance(n, Checkpoint) and n.settled for n in points) else "log"


def _combined(left: Any, right: Any) -> tuple[Any, ...]:
    inventory = left[0] | {
        number: left[0].get(number, []) + own for number, own in right[0].items()
    }
    return inventory, digests.union(left[1], right[1]), left[2] | right[2]


def _is_source(node: Node) -> bool:
    # ctx.shards(int) only tells a block its index.
    return isinstance(node, Local) and not node.parents and node.function.load() is not int
