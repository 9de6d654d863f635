"""Nodes that need no communication."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..digests import Hasher
from ..plan import Need, Node
from ..runtime import Runtime
from ..storage.captured import Captured
from ..storage.parcels import Parcel
from ..storage.serialized import Serialized, serialize
from .logged import ALL, Blockwise, require_same


class Local(Node):
    """Block ``b`` is ``function(b, *block b of each parent)``."""

    __slots__ = ("function",)
    kind = "local"

    def __init__(self, name: str, parents: Sequence[Node], function: Captured, single: bool):
        super().__init__(name, parents, single)
        self.function = function


class Cache(Blockwise):
    """Its parent, with each block kept where it was first computed.

    It is settled, on all ranks at once, when a step has read every block through it.
    """

    __slots__ = ("seconds",)
    kind = "cache"

    def __init__(self, parent: Node, copies: int = 1) -> None:
        super().__init__(self.kind, [parent], parent.single, copies)
        self.seconds = 0.0
        """What this rank's blocks took to compute."""

    def has(self, block: int) -> bool:
        return block in self.blocks

    def read(self, block: int) -> Any:
        return unpacked(self.blocks[block], self.single)

    def records(self, runtime: Runtime, block: int) -> Iterator[tuple[int, Serialized]]:
        """A block as a durable checkpoint has it."""
        return ((block, p.serialized(entry)) for p in self.blocks[block] for entry in p.entries)

    def fill(self, runtime: Runtime, block: int, data: Any) -> None:
        def checked(values: Iterable[Any]) -> Iterator[Serialized]:
            hasher = Hasher()
            for value in values:
                hasher.add(value)
                yield serialize(value)
            require_same(runtime, self, block, hasher)

        self.store(runtime, block, checked([data] if self.single else data))

    def release(self, need: Need) -> bool:
        if need and self.protected and self.settled:
            return False
        self.blocks = {}
        self.reassess(ALL, 1)
        return True

    def reassess(self, pending: int, copies: int) -> None:
        # The blocks that are made again have one copy, so the cache is due for a new backup.
        self.pending, self.copies = pending, 1 if pending else copies


def unpacked(parcels: list[Parcel], single: bool) -> Any:
    values = (value for parcel in parcels for value in parcel.values())
    return next(values) if single else values
