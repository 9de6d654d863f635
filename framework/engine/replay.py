"""A script that starts again, on its way back to where it was."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .nodes.checkpoint import Checkpoint
from .nodes.summary import Summarize
from .plan import Node, Plan
from .runtime import Runtime
from .storage.journal import Journal
from .storage.serialized import Serialized

if TYPE_CHECKING:
    from .durable import Durability


class Replay:
    """Operators are lazy and numbered in order, so all that it takes is the actions' results."""

    def __init__(
        self,
        runtime: Runtime,
        plan: Plan,
        journal: Journal,
        durability: Durability | None,
        logged: set[int],
        retrying: Callable[[Callable[[], Any]], Any],
    ) -> None:
        """``logged`` are the nodes of which the hosts have shares."""
        self._runtime, self._plan, self._journal = runtime, plan, journal
        self._durability, self._logged, self._retrying = durability, logged, retrying
        self._answered: Summarize | None = None
        self._expected: dict[int, Serialized] = {}
        on_hosts = journal.known - durability.results if durability else journal.known
        self._horizon = max([*logged, *(number for number, _ in on_hosts)], default=0)

    @property
    def from_hosts(self) -> bool:
        """Whether the hosts hold anything that a durable checkpoint does not."""
        return self._horizon > 0

    @property
    def finished(self) -> bool:
        saved = self._durability.horizon if self._durability else 0
        return self._plan.size >= max(self._horizon, saved)

    def is_past(self, target: Node) -> bool:
        """Whether this is a call of ``checkpoint()`` that the job has made before."""
        durability = self._durability
        # The job may have stopped in the middle of this very call.
        saved = durability.horizon + (target.id in durability.saved) if durability else 0
        return isinstance(target, Checkpoint) and target.id < max(self._horizon, saved)

    def meet(self, node: Node) -> bool:
        """The script has defined a node. Answer for it, or say that its blocks are stored."""
        runtime, durability = self._runtime, self._durability
        key = node.id, durability.meet(node) if durability else node.shape
        if isinstance(node, Summarize):
            own = node.id, node.shape
            key = own if own in self._journal.known else key
            if key in self._journal.known:
                value = self._retrying(lambda: self._journal.fetch(key))
                if value is not None and durability and key != own:
                    value = durability.migrated(value)
                if value is not None:
                    self._answer(node, value)
        if not self.finished:
            for kept in node.kept:
                runtime.history.add(kept)
        stored = node.id in self._logged or bool(durability and node.id in durability.saved)
        return stored and not node.settled

    def _answer(self, node: Summarize, value: Serialized) -> None:
        if node.verify:
            self._expected[node.id] = value
            return
        # No roll call frees anything in a replay, and history would write each result again.
        if self._answered is not None and self._plan.is_unused(self._answered):
            self._answered.settle(self._runtime, Serialized())
        self._answered = node
        node.settle(self._runtime, value)
        self._plan.refresh([node])
        self._journal.add((node.id, node.shape), value)
        if self._durability:
            self._durability.record(node)

    def verify(self, node: Summarize) -> None:
        """Refuse to go on if a value that was computed again has changed."""
        if (expected := self._expected.pop(node.id, None)) is not None:
            then, now = expected.load(), node.read(0)
            if then == now:
                return
            if self._durability and self._durability.horizon >= node.id:
                raise self._durability.refusal(
                    f"{_changed(then, now)} has changed since it was written"
                )
            raise InputError(
                f"{_changed(then, now)} has changed since the job first read it, so results would "
                "mix old and new data. Run the job again, and leave its inputs alone while it runs."
            )


def _changed(then: Any, now: Any) -> str:
    """Name the input file that differs, where the values describe files."""
    if isinstance(then, list) and isinstance(now, list):
        for item in [*now, *then]:
            if item not in then or item not in now:
                path = getattr(getattr(item, "file", item), "path", None)
                return f"the input {path}" if path else "an input"
    return "an input"
