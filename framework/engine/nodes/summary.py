"""A value that is combined from all blocks and then known to every rank."""

import pickle
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..caught import CAUGHT, CaughtError, first_error
from ..plan import Need, Node, Step
from ..storage.serialized import Captured, Serialized, serialize
from .local import read_block

if TYPE_CHECKING:
    from ..scheduler import Engine

Subtrees = dict[tuple[int, int], Serialized]
"""Finished parts of the binary tree over the blocks, by height and position."""


class Summarize(Step):
    """Combines over a tree that depends on the number of blocks alone, and so do its bits."""

    __slots__ = ("_combine", "_finish", "_part", "_parts", "value", "verify")
    kind = "action"

    def __init__(
        self,
        name: str,
        parents: Sequence[Node],
        part: Captured | None,
        combine: Captured | None,
        finish: Captured | None,
        verify: bool = False,
    ) -> None:
        """Without ``part`` and ``combine``, the value is just ``finish()``."""
        super().__init__(name, parents, single=True)
        self._part, self._combine, self._finish = part, combine, finish
        self._parts: Subtrees = {}
        self.value: Serialized | None = None
        self.verify = verify
        """Whether a resumed job computes the value again, to compare it with the journal's."""
        self.since_backup = 0

    @property
    def settled(self) -> bool:
        return self.value is not None

    @property
    def protected(self) -> bool:
        return True

    def read(self, block: int) -> Any:
        assert self.value is not None
        return self.value.load()

    def copy_of_value(self) -> Any:
        """The value for the script, whose arrays it may write to."""
        assert self.value is not None
        return pickle.loads(self.value.parts[0], buffers=map(np.array, self.value.parts[1:]))

    def release(self, need: Need) -> None:
        self._parts = {}

    def run(self, engine: "Engine") -> None:
        merge, finish = partial(self._merge, engine), partial(self._conclude, engine)
        total = engine.allreduce(merge(self._own_parts(engine), {}), merge, finish)
        if isinstance(total, CaughtError):
            total.throw()
        self.settle(total)

    def settle(self, value: Serialized) -> None:
        self.value, self._parts = value, {}
        self._part = self._combine = self._finish = None

    def _own_parts(self, engine: "Engine") -> Subtrees | CaughtError:
        for block in engine.owned:
            if self._part is not None and (0, block) not in self._parts:
                try:
                    inputs = read_block(self.parents, block, engine.storage)
                    self._parts[0, block] = serialize(self._part.load()(block, *inputs))
                except CAUGHT as error:
                    return engine.fault(error, block, self.name)
        return self._parts

    def _merge(
        self, engine: "Engine", left: Subtrees | CaughtError, right: Subtrees | CaughtError
    ) -> Subtrees | CaughtError:
        if isinstance(left, CaughtError) or isinstance(right, CaughtError):
            fault = first_error(*(s if isinstance(s, CaughtError) else None for s in (left, right)))
            assert fault is not None
            return fault
        # A part stays serialized until it is combined, and so is the result, once at the end.
        trees: dict[tuple[int, int], Any] = {**left, **right}
        try:
            for height in range((engine.blocks - 1).bit_length()):
                for place in sorted(p for h, p in trees if h == height and p % 2 == 0):
                    if (place + 1) << height >= engine.blocks:
                        trees[height + 1, place // 2] = trees.pop((height, place))
                    elif (height, place + 1) in trees:
                        assert self._combine is not None
                        pair = [_thaw(trees.pop((height, place + side))) for side in (0, 1)]
                        trees[height + 1, place // 2] = self._combine.load()(*pair)
            return {
                key: v if isinstance(v, Serialized) else serialize(v) for key, v in trees.items()
            }
        except CAUGHT as error:
            return engine.fault(error, engine.blocks, self.name)

    def _conclude(
        self, engine: "Engine", trees: Subtrees | CaughtError
    ) -> Serialized | CaughtError:
        if isinstance(trees, CaughtError):
            return trees
        if self._finish is None:
            (total,) = trees.values()
            return total
        try:
            return serialize(self._finish.load()(*map(_thaw, trees.values())))
        except CAUGHT as error:
            return engine.fault(error, engine.blocks, self.name)


def _thaw(value: Any) -> Any:
    return value.load() if isinstance(value, Serialized) else value
