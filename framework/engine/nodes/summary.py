"""A value that is combined from all blocks and then known to every rank."""

import pickle
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..caught import CAUGHT, CaughtError, first_error
from ..plan import Need, Node
from ..runtime import Runtime
from ..storage.captured import Captured
from ..storage.history import Kept
from ..storage.serialized import Serialized, serialize
from .fusion import working_on
from .logged import Blockwise

Subtrees = dict[tuple[int, int], Serialized]
"""Finished parts of the binary tree over the blocks, by height and position."""


class Summarize(Blockwise):
    """Combines over a tree that depends on the number of blocks alone, and so do its bits."""

    __slots__ = ("_combine", "_finish", "_in_common", "_part", "value", "verify")
    kind = "action"
    is_step = True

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
        super().__init__(name, parents, single=True, copies=1)
        self._part, self._combine, self._finish = part, combine, finish
        self.value: Kept | None = None
        self._in_common = False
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
        return self.value.get().load()

    def serve_as_input(self, runtime: Runtime) -> None:
        """The value will be read by operators, and may be large: keep one copy on each host."""
        if self.value is not None and not self._in_common:
            self._in_common = True
            self.value.replace(runtime.hold_in_common)

    def copy_of_value(self) -> Any:
        """The value for the script, whose arrays it may write to."""
        assert self.value is not None
        head, *buffers = self.value.get().parts
        return pickle.loads(head, buffers=map(np.array, buffers))

    def release(self, need: Need) -> bool:
        self.blocks = {}
        return True

    def run(self, runtime: Runtime) -> None:
        merge, finish = partial(self._merge, runtime), partial(self._conclude, runtime)
        own = merge(self._own_parts(runtime), {})
        runtime.spread_digests()
        total = runtime.allreduce(own, merge, finish)
        if isinstance(total, CaughtError):
            total.throw()
        runtime.log.commit()
        self.settle(runtime, total)

    def settle(self, runtime: Runtime, value: Serialized) -> None:
        self.value = Kept(value)
        self.kept, self.blocks = (self.value,), {}
        self._part = self._combine = self._finish = None
        runtime.log.retire(self.id)

    def _own_parts(self, runtime: Runtime) -> Subtrees | CaughtError:
        parts: Subtrees = {}
        for block in runtime.owned if self._part else ():
            try:
                if self._part and block not in self.blocks:
                    with working_on(runtime, self, block) as inputs:
                        part = self._part.load()(block, *inputs)
                        self.store(runtime, block, [serialize(part)])
                (parcel,) = self.blocks[block]
                parts[0, block] = parcel.serialized(parcel.entries[0])
            except CAUGHT as error:
                return runtime.caught(error, block, self)
        return parts

    def _merge(
        self, runtime: Runtime, left: Subtrees | CaughtError, right: Subtrees | CaughtError
    ) -> Subtrees | CaughtError:
        if isinstance(left, CaughtError) or isinstance(right, CaughtError):
            error = first_error(*(s if isinstance(s, CaughtError) else None for s in (left, right)))
            assert error is not None
            return error
        # A part stays serialized until it is combined, and so is the result, once at the end.
        trees: dict[tuple[int, int], Any] = {**left, **right}
        try:
            for height in range((runtime.blocks - 1).bit_length()):
                for place in sorted(p for h, p in trees if h == height and p % 2 == 0):
                    if (place + 1) << height >= runtime.blocks:
                        trees[height + 1, place // 2] = trees.pop((height, place))
                    elif (height, place + 1) in trees:
                        assert self._combine is not None
                        pair = [_thaw(trees.pop((height, place + side))) for side in (0, 1)]
                        trees[height + 1, place // 2] = self._combine.load()(*pair)
            runtime.require_uninterrupted()
            return {
                key: v if isinstance(v, Serialized) else serialize(v) for key, v in trees.items()
            }
        except CAUGHT as error:
            return runtime.caught(error, runtime.blocks, self)

    def _conclude(
        self, runtime: Runtime, trees: Subtrees | CaughtError
    ) -> Serialized | CaughtError:
        if isinstance(trees, CaughtError):
            return trees
        if self._finish is None:
            (total,) = trees.values()
            return total
        try:
            value = self._finish.load()(*map(_thaw, trees.values()))
            runtime.require_uninterrupted()
            return serialize(value)
        except CAUGHT as error:
            return runtime.caught(error, runtime.blocks, self)


def _thaw(value: Any) -> Any:
    return value.load() if isinstance(value, Serialized) else value
