"""What a job reports about itself: events as they happen, and totals of time and bytes."""

import contextlib
import time
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

from ...comm import Communicator, events, link, platform
from .plan import Node, upstream


class Meter:
    def __init__(self, comm: Communicator) -> None:
        self.link = link.connect(comm)
        self.shuffled = self.backed_up = self.received = 0
        """This rank's bytes so far."""
        self.totals = (0, 0)
        """All ranks' shuffled and backed-up bytes, as of the last action."""
        self.profile: Any = None
        """A `Profile`, if someone will read its figures."""
        self._counted = (0, 0)
        self._comm = comm
        self._seconds: Counter[str] = Counter()
        self._phase = "compute"
        self._started = self._since = time.perf_counter()

    def send(self, event: events.JobEvent) -> None:
        if self.link is not None:
            self.link.send(event)

    def uncounted(self) -> tuple[int, int]:
        return self.shuffled - self._counted[0], self.backed_up - self._counted[1]

    def count(self, shuffled: int, backed_up: int) -> None:
        """Add the sum of all ranks' :meth:`uncounted` to the totals."""
        self.totals = (self.totals[0] + shuffled, self.totals[1] + backed_up)
        self._counted = (self.shuffled, self.backed_up)

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, name: str) -> str:
        now, outer = time.perf_counter(), self._phase
        self._seconds[outer] += now - self._since  # type: ignore[assignment]
        self._phase, self._since = name, now
        return outer

    @contextlib.contextmanager
    def stage(self, step: Node) -> Iterator[None]:
        if self.link is None:
            yield
            return
        inputs, operators = _stage_of(step)
        start, before, ok = time.time(), (self.shuffled, self.backed_up, self.received), False
        self.send(events.StageBegin(step.id, step.name))
        if self.profile is not None:
            self.profile.begin(step)
        try:
            yield
            ok = True
        finally:
            figures = self.profile.figures() if self.profile is not None else {}
            event = (events.MeasuredStage if figures else events.Stage)(
                node=step.id,
                name=step.name,
                type=step.kind,
                start=start,
                ok=ok,
                recovery_point=step.protected and step.kind != "action",
                inputs=inputs,
                operators=operators,
                shuffled=self.shuffled - before[0],
                backed_up=self.backed_up - before[1],
                received=self.received - before[2],
                rss=platform.resident_bytes(),
                **figures,
            )
            self.send(event)

    def report(self) -> dict[str, Any]:
        self._switch(self._phase)
        phases = dict.fromkeys(("read", "compute", "write", "recovery"), 0.0) | self._seconds
        return {
            "ranks": self._comm.size,
            "survivors": len(self._comm.members),
            "exchanges": self._comm.exchanges,
            "failures": [dict(vars(failure)) for failure in self._comm.failures],
            "seconds": {"total": self._since - self._started, **phases},
            "bytes": {"shuffled": self.totals[0], "backed_up": self.totals[1]},
        }


def _stage_of(step: Node) -> tuple[list[int], list[str]]:
    """The steps that a step reads, through caches too, and the operators fused into it."""
    fused = [node for node in upstream(step, through_steps=False) if not node.is_step]
    inputs: dict[int, Node] = {}
    queue = deque(step.parents)
    seen: set[int] = set()
    # A long chain of caches would make this walk quadratic over a job, so the nearest come first.
    while queue and len(seen) < 2 * len(fused) + 32:
        node = queue.popleft()
        if node.id not in seen:
            seen.add(node.id)
            if node.is_step:
                inputs[node.id] = node
            else:
                queue += node.parents
    return sorted(inputs), [node.name for node in fused[-32:]]
