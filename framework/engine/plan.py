"""The dataflow graph, and which of its stored data is still needed.

Everything here changes at the same point of the job on every rank, so all ranks agree on what to
run and what to free without talking about it.
"""

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import xxhash

from .storage.serialized import Captured

if TYPE_CHECKING:
    from .scheduler import Engine


class Need(IntEnum):
    NONE = 0
    RECOVERY = 1
    """Only a failure would make anything read the node again."""
    WORK = 2
    """The script or an unfinished operator may read it."""


class Node:
    """One operator's output: for each block a stream of batches or, if ``single``, one value."""

    __slots__ = ("asks", "id", "name", "parents", "shape", "since_backup", "single", "wanted")

    def __init__(self, name: str, parents: Sequence["Node"], single: bool) -> None:
        self.name, self.parents, self.single = name, tuple(parents), single
        self.id = 0
        self.shape = 0
        """A hash of the names and inputs of all operators up to this one, kept in checkpoints."""
        self.since_backup: int = max((parent.since_backup for parent in parents), default=0)
        """Exchanges on the longest path back to a recovery point or a source."""
        self.wanted = [0, 0, 0]
        """How many handles and children have each need of this node."""
        self.asks = Need.NONE
        """The need that this node has registered with its parents."""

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

    def release(self, need: Need) -> None:
        """Free what is of no use at this need."""

    def recover(self, engine: "Engine") -> None:
        """Adapt to the engine's new layout. May be called again after another failure."""


class Step(Node):
    """A node that all ranks must work on together before it can be read."""

    __slots__ = ()
    kind = ""

    def run(self, engine: "Engine") -> None:
        """Settle the node. After a failure it is called again, and keeps its finished work."""
        raise NotImplementedError


class Hold:
    """A script's reference to a node."""

    __slots__ = ("_dropped", "node")

    def __init__(self, node: Node, dropped: list[int]) -> None:
        self.node, self._dropped = node, dropped

    def __del__(self) -> None:
        # The garbage collector runs at different times on different ranks, so only take note.
        self._dropped.append(self.node.id)


class Plan:
    def __init__(self, recoverable: bool) -> None:
        """Unless it is ``recoverable``, nothing is kept for the sake of recovery alone."""
        self.size = 0
        self.fingerprint = 0
        """A hash of all operators so far and their code, to catch ranks whose plans differ."""
        self.on_add: Callable[[Node], None] | None = None
        self._shape = 0
        self._held: dict[int, Node] = {}
        self.live: dict[int, Node] = {}
        self._recoverable = recoverable
        self._dropped: list[int] = []
        self._unagreed: set[int] = set()

    def add(self, node: Node, functions: Iterable[Captured | None] = ()) -> Hold:
        self.size += 1
        node.id = self.size
        text = f"{node.name} {[parent.id for parent in node.parents]}".encode(errors="replace")
        node.shape = self._shape = xxhash.xxh64_intdigest(text, self._shape)
        code = str([function.digest for function in functions if function]).encode()
        self.fingerprint = xxhash.xxh64_intdigest(text + code, self.fingerprint)
        if self.on_add:
            self.on_add(node)
        self._held[node.id] = node
        node.wanted[Need.WORK] += 1
        self.refresh([node])
        return Hold(node, self._dropped)

    def revise(self, tag: str, number: int) -> None:
        """Make the shapes of all later nodes depend on an algorithm's revision."""
        if number != 1:
            self._shape = xxhash.xxh64_intdigest(f"{tag} {number}".encode(), self._shape)

    def held(self) -> list[Node]:
        """The nodes that some rank's script may still refer to."""
        return list(self._held.values())

    def dropped_here(self) -> frozenset[int]:
        """The nodes that this rank's script no longer refers to."""
        while self._dropped:
            self._unagreed.add(self._dropped.pop())
        return frozenset(self._unagreed)

    def drop(self, ids: frozenset[int]) -> None:
        """Forget references that all ranks have dropped."""
        self._unagreed -= ids
        nodes = [self._held.pop(number) for number in sorted(ids)]
        for node in nodes:
            node.wanted[Need.WORK] -= 1
        self.refresh(nodes)

    def refresh(self, changed: Iterable[Node]) -> None:
        """Pass changes of state or need up the graph, then free what is no longer needed."""
        stack, touched = list(changed), {}
        while stack:
            node = stack.pop()
            touched[node.id] = node
            asks = node.need
            if node.settled and asks:
                asks = Need.RECOVERY if self._recoverable and node.leans_on_inputs else Need.NONE
            if asks != node.asks:
                for parent in node.parents:
                    parent.wanted[node.asks] -= 1
                    parent.wanted[asks] += 1
                node.asks = asks
                stack += node.parents
        for node in touched.values():
            need = node.need
            if need:
                self.live[node.id] = node
            else:
                self.live.pop(node.id, None)
            if need != Need.WORK:
                node.release(need)


def upstream(target: Node, through_steps: bool = True) -> list[Node]:
    """The target and what it is made from, back to the nearest settled nodes, parents first."""
    found, stack = {target.id: target}, [target]
    while stack:
        node = stack.pop()
        if node.settled or (not through_steps and node is not target and isinstance(node, Step)):
            continue
        for parent in node.parents:
            if parent.id not in found:
                found[parent.id] = parent
                stack.append(parent)
    return [found[number] for number in sorted(found)]
