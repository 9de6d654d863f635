"""Where a rank's time in a stage goes, for the run report. Loaded only if there is an event log.

All is measured once for each batch, never for each item, and nothing calls a function of the
user's that would not be called anyway.
"""

from __future__ import annotations

import contextlib
import resource
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...checkpoint.host import HostFiles
from ...checkpoint.host.budget import spare_memory
from ...comm import Communicator, events, platform
from .block import briefly
from .plan import Node

_OPERATORS = 24
_MARK_SECONDS = 0.1
_SPARE_SECONDS = 1.0
_KEY_SAMPLE = np.random.default_rng(0).random(256)
_LEAST_SAMPLED = 5
_HOT_KEYS = 3
_END = object()


@dataclass(slots=True)
class _Operator:
    node: Node
    seconds: float = 0.0
    """Its own, without that of the operators that it reads."""
    rows: int = -1
    """That it has made; negative if it makes no batches."""
    calls: int = 0
    """Items for which it has called a function in Python."""


class Profile:
    """One rank's. `begin` starts on a stage, and `figures` ends it."""

    def __init__(
        self,
        comm: Communicator,
        files: HostFiles,
        memory: int | None,
        send: Callable[[events.JobEvent], None],
    ) -> None:
        self._comm, self._files, self._memory, self._send = comm, files, memory, send
        self._spare, self._spare_time = 0, -_SPARE_SECONDS
        self.begin(Node("", (), True))

    def begin(self, step: Node) -> None:
        self.redone = 0.0
        """Seconds spent on cached blocks that had been made before."""
        self._step = step
        self._current = _Operator(step)
        self._operators = {step.id: self._current}
        self._since = self._marked = self._block_began = time.perf_counter()
        self._rows_in = self._rows_out = self._routed = self._blocks = 0
        self._slowest = 0.0, -1
        self._keys: Counter[str] = Counter()
        self._before = self._comm.waited, self._files.overflow, _peak_bytes()

    def begin_block(self) -> None:
        self._current = self._operators[self._step.id]
        self._since = self._block_began = time.perf_counter()
        self._counted: set[int] = set()

    def end_block(self, step: Node, block: int) -> None:
        self._switch(self._operators[self._step.id])
        if step is not self._step:
            return  # a cache is being backed up, between two stages
        self._blocks += 1
        self._slowest = max(self._slowest, (self._since - self._block_began, block))
        if self._since - self._marked >= _MARK_SECONDS:
            self._marked = self._since
            self._send(events.Blocks(step.id, self._blocks))

    def _switch(self, operator: _Operator) -> _Operator:
        now, before = time.perf_counter(), self._current
        before.seconds += now - self._since
        self._current, self._since = operator, now
        return before

    def _of(self, node: Node) -> _Operator:
        if node.id not in self._operators:
            self._operators[node.id] = _Operator(node)
        return self._operators[node.id]

    def call(self, node: Node, function: Callable[[], Any]) -> Any:
        """Count the time of a call as the node's."""
        before = self._switch(self._of(node))
        try:
            return function()
        finally:
            self._switch(before)

    def received(self, node: Node, value: Any) -> Any:
        """Count the rows that a shuffle has brought, if its messages say how many they have.

        Otherwise the operator that receives them counts as a source.
        """
        if node.kind == "exchange" and None not in (rows := [piece._length for piece in value]):
            self._rows_in += sum(rows)
            self._counted.add(node.id)
        return value

    def stream(self, node: Node, batches: Iterator[Any], is_input: bool) -> Iterator[Any]:
        """The same for making each batch, whose rows are counted."""
        operator, is_output = self._of(node), node in self._step.parents
        operator.rows = max(operator.rows, 0)
        is_input = is_input and self._counted.isdisjoint(parent.id for parent in node.parents)
        while True:
            before = self._switch(operator)
            held = [next(batches, _END)]
            self._switch(before)
            if held[0] is _END:
                return
            rows = _length(held[0])
            operator.rows += rows
            self._rows_in += rows * is_input
            self._rows_out += rows * is_output
            yield held.pop()

    def per_item(self, count: int) -> None:
        """The operator at work calls a function in Python for each of so many items."""
        self._current.calls += count

    def routed(self, codes: np.ndarray, key_at: Callable[[int], Any]) -> None:
        """A shuffle sends items whose keys have these codes. Count the commonest."""
        self._routed += len(codes)
        if len(codes) < _LEAST_SAMPLED:
            return
        sample = codes[(_KEY_SAMPLE * len(codes)).astype(np.intp)]
        values, counts = np.unique(sample, return_counts=True)
        if counts.max() >= _LEAST_SAMPLED:
            same = codes == values[counts.argmax()]
            if (count := int(np.count_nonzero(same))) >= _LEAST_SAMPLED:
                # Some times have no Python object, and a report is no reason to end a job.
                with contextlib.suppress(ValueError, OverflowError):
                    self._keys[briefly(key_at(int(same.argmax())))] += count

    def figures(self) -> dict[str, Any]:
        """The further fields of `events.MeasuredStage`."""
        waited, overflow, peak = self._before
        costliest = sorted(self._operators.values(), key=lambda operator: -operator.seconds)
        listed = sorted(costliest[:_OPERATORS], key=lambda operator: operator.node.id)
        now = time.perf_counter()
        if now - self._spare_time >= _SPARE_SECONDS:  # this reads several files
            neighbours = self._files.budget.neighbours
            self._spare, self._spare_time = max(0, int(spare_memory(neighbours) / neighbours)), now
        return {
            "line": self._step.line,
            "waited": round(self._comm.waited - waited, 6),
            "redone": round(self.redone, 6),
            "rows_in": self._rows_in,
            "rows_out": self._rows_out,
            "profile": [
                (o.node.id, o.node.name, o.node.line, round(o.seconds, 6), o.rows, o.calls)
                for o in listed
            ],
            "slowest": (self._slowest[1], round(self._slowest[0], 6)),
            "routed": self._routed,
            "hot_keys": self._keys.most_common(_HOT_KEYS),
            "spilled": self._files.overflow - overflow,
            "held": self._files.usage.held,
            "limit": self._memory,
            # The system keeps only the peak of the whole process, which says nothing unless new.
            "peak": new if (new := _peak_bytes()) > peak else platform.resident_bytes(),
            "spare": self._spare,
        }


def _length(batch: Any) -> int:
    try:
        return len(batch)
    except TypeError:
        return 0  # the next operator will complain, as it would without a report


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10 * (sys.platform != "darwin")
