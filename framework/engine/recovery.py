"""After a failure: hand out the lost blocks, restore redundancy, and say what it took."""

import time
from typing import TYPE_CHECKING

from ...comm import Failure
from .nodes.checkpoint import Checkpoint
from .nodes.exchange import Exchange
from .nodes.local import Local
from .plan import Node, Step, upstream

if TYPE_CHECKING:
    from .scheduler import Engine

_LADDER = ("log", "store", "sources")


class Recovery:
    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._announced = len(engine.comm.failures)
        self._began: float | None = None
        self._latest: list[Failure] = []
        for failure in engine.comm.failures:
            # These ranks died before there was anything to lose.
            failure.recovered_by = failure.recovered_by or "log"

    def catch_up(self, target: Node | None) -> None:
        """Recover from all failures so far. Another one interrupts this, and it starts again."""
        engine, comm = self._engine, self._engine.comm
        if fresh := comm.failures[self._announced :]:
            self._announced = len(comm.failures)
            self._began = self._began or time.time()
            engine.meter.emit("failure", dead=[f.rank for f in fresh], exchange=fresh[0].exchange)
            engine.adopt(engine.layout.shrunk(comm.members))
        if self._began is None:
            return
        with engine.meter.phase("recovery"):
            nodes = [engine.plan.live[number] for number in sorted(engine.plan.live)]
            for node in nodes:
                node.recover(engine)
            engine.plan.refresh(nodes)
        self._latest = [failure for failure in comm.failures if failure.recovered_by is None]
        beyond = len({comm.domains[f.rank] for f in self._latest}) > engine.settings.tolerate
        self._record(_way(target, beyond) if target else "log", self._began)
        self._began = None

    def before(self, step: Step) -> None:
        """Lost data is rebuilt when it is first needed, which can be further down the ladder."""
        if isinstance(step, Exchange) and step.has_run and step.copies != 1 and self._latest:
            way = _way(step, beyond_log=True)
            if _LADDER.index(way) > _LADDER.index(self._latest[0].recovered_by or "log"):
                self._record(way, time.time())

    def _record(self, way: str, start: float) -> None:
        for failure in self._latest:
            failure.recovered_by = way
        dead = [failure.rank for failure in self._latest]
        exchange = self._latest[0].exchange
        self._engine.meter.emit("recovered", dead=dead, exchange=exchange, by=way, start=start)


def _is_source(node: Node) -> bool:
    # ctx.shards(int) only tells a block its index.
    return isinstance(node, Local) and not node.parents and node.function.load() is not int


def _way(target: Node, beyond_log: bool) -> str:
    """The lowest rung of the ladder that computing ``target`` now reaches.

    Reading the lost blocks of a source again is part of recovery by the log, as long as no
    recovery point has to be rebuilt.
    """
    nodes = upstream(target)
    beyond_log |= any(
        isinstance(node, Exchange) and node.has_run and node.protected and not node.settled
        for node in nodes
    ) or any(isinstance(node, Checkpoint) and node.has_run and not node.settled for node in nodes)
    if beyond_log and any(map(_is_source, nodes)):
        return "sources"
    return (
        "store" if any(isinstance(node, Checkpoint) and node.settled for node in nodes) else "log"
    )
