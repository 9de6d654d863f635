"""Nodes that need no communication, and the fused evaluation of one block."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ..plan import Need, Node
from ..storage.serialized import Captured
from ..storage.storage import Storage, Stored

if TYPE_CHECKING:
    from ..scheduler import Engine

# Fused operators are nested generators, and each level takes Python's stack.
_DEEPEST_FUSION = 48


class Local(Node):
    """Block ``b`` is ``function(b, *block b of each parent)``."""

    __slots__ = ("function",)

    def __init__(self, name: str, parents: Sequence[Node], function: Captured, single: bool):
        super().__init__(name, parents, single)
        self.function = function


class Cache(Node):
    """Its parent, with each block kept where it was first computed."""

    __slots__ = ("blocks", "filled")

    def __init__(self, parent: Node) -> None:
        super().__init__("cache", [parent], parent.single)
        self.blocks: dict[int, list[Stored]] = {}
        self.filled = False
        """Set on all ranks when a step has read every block through this cache."""

    @property
    def settled(self) -> bool:
        return self.filled

    def has(self, block: int) -> bool:
        return block in self.blocks

    def read(self, block: int) -> Any:
        return load_block(self.blocks[block], self.single)

    def release(self, need: Need) -> None:
        self.blocks.clear()
        self.filled = False

    def recover(self, engine: "Engine") -> None:
        self.filled = False


def keep_block(storage: Storage, block: Any, single: bool) -> list[Stored]:
    return [storage.put(block)] if single else [storage.put(batch) for batch in block]


def load_block(stored: list[Stored], single: bool) -> Any:
    return stored[0].load() if single else (batch.load() for batch in stored)


def read_block(roots: Sequence[Node], block: int, storage: Storage) -> list[Any]:
    """One block of each root. Streams are lazy, so a chain of operators makes a single pass."""
    uses = Counter(root.id for root in roots)
    nodes = {root.id: root for root in roots}
    stack = list(nodes.values())
    while stack:
        node = stack.pop()
        if not node.has(block):
            for parent in node.parents:
                uses[parent.id] += 1
                if parent.id not in nodes:
                    nodes[parent.id] = parent
                    stack.append(parent)

    readers: dict[int, Callable[[], Any]] = {}
    depths: Counter[int] = Counter()

    def use(node: Node) -> Any:
        uses[node.id] -= 1
        return (readers[node.id] if uses[node.id] else readers.pop(node.id))()

    def prepare(node: Node) -> Callable[[], Any]:
        if node.has(block):
            return partial(node.read, block)
        if isinstance(node, Cache):
            node.blocks[block] = keep_block(storage, use(node.parents[0]), node.single)
            return partial(node.read, block)
        assert isinstance(node, Local), f"{node.name} is read before it has run"
        value = node.function.load()(block, *map(use, node.parents))
        depth = 1 + max((depths[parent.id] for parent in node.parents), default=0)
        if uses[node.id] > 1 or (depth > _DEEPEST_FUSION and not node.single):
            return partial(load_block, keep_block(storage, value, node.single), node.single)
        depths[node.id] = 0 if node.single else depth
        return [value if node.single else iter(value)].pop

    for number in sorted(nodes):
        readers[number] = prepare(nodes[number])
    return [use(root) for root in roots]
