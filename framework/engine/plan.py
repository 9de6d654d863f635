"""The dataflow graph, and which of its stored data is still needed.

Everything here changes at the same point of the job on every rank, so all ranks agree on what to
run and what to free without talking about it.
"""

import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from types import FrameType
from typing import Any, ClassVar

import xxhash

from .storage.captured import Captured
from .storage.history import Kept

_warned: dict[Any, Any] = {}


class Need(IntEnum):
    NONE = 0
    RECOVERY = 1
    """Only a failure would make anything read the node again."""
    WORK = 2
    """The script or an unfinished operator may read it."""


class Node:
    """One operator's output: for each block a stream of batches or, if ``single``, one value."""

    __slots__ = (
        "asks", "foreign", "has_children", "id", "kept", "line", "name", "parents", "shape",
        "since_backup", "single", "wanted",
    )  # fmt: skip
    kind: ClassVar[str]
    """The primitive. It enters `shape`, so it is part of the format of checkpoints."""
    is_step: ClassVar[bool] = False
    """Whether all ranks must work on the node together before it can be read."""

    def __init__(self, name: str, parents: Sequence["Node"], single: bool) -> None:
        self.name, self.parents, self.single = name, tuple(parents), single
        self.id = 0
        self.shape = 0
        """A hash of the kinds and inputs of all nodes up to this one, but not of their names."""
        self.since_backup: int = max((parent.since_backup for parent in parents), default=0)
        """Exchanges on the longest path back to a recovery point or a source."""
        self.wanted = [0, 0, 0]
        """How many handles and children have each need of this node."""
        self.asks = Need.NONE
        """The need that this node has registered with its parents."""
        self.kept: tuple[Kept, ...] = ()
        """What can go to disk while nothing but a replay would read the node."""
        self.has_children = False
        self.foreign = False
        """Whether the node runs code of the user's."""
        self.line: str | None = None
        """Where the script defined it."""

    @property
    def need(self) -> Need:
        if self.wanted[Need.WORK]:
            return Need.WORK
        return Need.RECOVERY if self.wanted[Need.RECOVERY] else Need.NONE

    @property
    def settled(self) -> bool:
        """Whether all blocks can be read without the parents."""
        return False

    @property
    def protected(self) -> bool:
        """Whether, once settled, the node outlasts a failure without its parents."""
        return False

    @property
    def leans_on_inputs(self) -> bool:
        """Whether, once settled, the node's lost blocks would be rebuilt from its parents'."""
        return not self.protected

    def has(self, block: int) -> bool:
        """Whether this rank can :meth:`read` the block without the parents."""
        return self.settled

    def read(self, block: int) -> Any:
        raise NotImplementedError

    def release(self, need: Need) -> bool:
        """Let go of the blocks if they are of no use at this need, and say whether they were."""
        return False

    def describe(self) -> str:
        return f"{self.name} ({self.line})" if self.line else self.name


class Hold:
    """A script's reference to a node."""

    __slots__ = ("_dropped", "node")

    def __init__(self, node: Node, dropped: list[int]) -> None:
        self.node, self._dropped = node, dropped

    def __del__(self) -> None:
        # The garbage collector runs at different times on different ranks, so only take note.
        self._dropped.append(self.node.id)


class Plan:
    def __init__(
        self,
        recoverable: bool,
        on_add: Callable[[Node], None],
        on_idle: Callable[[Node, Need], None],
    ) -> None:
        """Unless it is ``recoverable``, nothing is kept for the sake of recovery alone.

        ``on_idle`` hears of each node for which there is no work left.
        """
        self.size = 0
        self.fingerprint = 0
        """A hash of all operators so far and their code, to catch ranks whose plans differ."""
        self.revisions: dict[str, tuple[int, int]] = {}
        """For each algorithm past its first revision: that, and the nodes before its first use."""
        self.live: dict[int, Node] = {}
        self.unreleased: dict[int, Node] = {}
        """The nodes whose need has changed since the last `release`."""
        self._on_add, self._on_idle = on_add, on_idle
        self._shape = 0
        self._held: dict[int, Node] = {}
        self._recoverable = recoverable
        self._dropped: list[int] = []
        self._unagreed: set[int] = set()

    def add(self, node: Node, functions: Iterable[Captured | None] = ()) -> Hold:
        self.size += 1
        node.id, node.line = self.size, script_line()
        inputs = [parent.id for parent in node.parents]
        for parent in node.parents:
            parent.has_children = True
        self.depend_on(f"{node.kind} {node.single} {inputs}")
        node.shape, code = self._shape, []
        for function in filter(None, functions):
            code.append(function.digest)
            node.kept += function.kept
            node.foreign |= function.foreign
            if function.foreign and function.has_generator:
                _warn_of_generator(node)
        text = f"{node.name} {node.shape} {code}".encode(errors="replace")
        self.fingerprint = xxhash.xxh64_intdigest(text, self.fingerprint)
        self._held[node.id] = node
        node.wanted[Need.WORK] += 1
        self.refresh([node])
        self._on_add(node)
        return Hold(node, self._dropped)

    def depend_on(self, fact: object) -> None:
        """Make the shapes of all later nodes depend on something."""
        self._shape = xxhash.xxh64_intdigest(str(fact).encode(errors="replace"), self._shape)

    def revise(self, tag: str, number: int) -> None:
        if number != 1:
            self.depend_on(f"{tag} {number}")
            self.revisions.setdefault(tag, (number, self.size))

    def held(self) -> list[Node]:
        """The nodes that some rank's script may still refer to."""
        return list(self._held.values())

    def dropped_here(self) -> frozenset[int]:
        """The nodes that this rank's script no longer refers to."""
        return frozenset(self._let_go())

    def _let_go(self) -> set[int]:
        while self._dropped:
            self._unagreed.add(self._dropped.pop())
        return self._unagreed

    def is_unused(self, node: Node) -> bool:
        """Whether this rank's script has let go of a node, and no other was made from it."""
        return node.id in self._let_go() and not node.has_children

    def drop(self, ids: frozenset[int]) -> None:
        """Forget references that all ranks have dropped."""
        self._unagreed -= ids
        nodes = [self._held.pop(number) for number in sorted(ids)]
        for node in nodes:
            node.wanted[Need.WORK] -= 1
        self.refresh(nodes)

    def refresh(self, changed: Iterable[Node]) -> None:
        """Pass changes of state or need up the graph, then free what is no longer needed."""
        self.propagate(changed)
        self.release()

    def propagate(self, changed: Iterable[Node]) -> None:
        stack = list(changed)
        while stack:
            node = stack.pop()
            self.unreleased[node.id] = node
            asks = node.need
            if asks:
                self.live[node.id] = node
            else:
                self.live.pop(node.id, None)
            if node.settled and asks:
                asks = Need.RECOVERY if self._recoverable and node.leans_on_inputs else Need.NONE
            if asks != node.asks:
                for parent in node.parents:
                    parent.wanted[node.asks] -= 1
                    parent.wanted[asks] += 1
                node.asks = asks
                stack += node.parents

    def release(self) -> None:
        touched, self.unreleased = self.unreleased, {}
        for number in sorted(touched):
            if (need := touched[number].need) != Need.WORK:
                self._on_idle(touched[number], need)


def upstream(target: Node, through_steps: bool = True) -> list[Node]:
    """The target and what it is made from, back to the nearest settled nodes, parents first."""
    found, stack = {target.id: target}, [target]
    while stack:
        node = stack.pop()
        if node.settled or (not through_steps and node is not target and node.is_step):
            continue
        for parent in node.parents:
            if parent.id not in found:
                found[parent.id] = parent
                stack.append(parent)
    return [found[number] for number in sorted(found)]


def _warn_of_generator(node: Node) -> None:
    path, _, number = (node.line or "").rpartition(", line ")
    warnings.warn_explicit(
        f"{node.name} captures a random number generator, so every block draws the same numbers. "
        "Capture ctx.random() instead, which gives each block a stream of its own.",
        RuntimeWarning,
        path,
        int(number or 0),
        registry=_warned,
    )


def script_line() -> str | None:
    """The innermost call from outside Planaria; None in a built-in command."""
    frame: FrameType | None = sys._getframe(2)
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if not module.startswith(("planaria.", "contextlib", "numpy.lib.mixins")):
            return sys.intern(f"{frame.f_code.co_filename}, line {frame.f_lineno}")
        if module.startswith(("planaria.cli", "planaria.launcher")):
            return None
        frame = frame.f_back
    return None
