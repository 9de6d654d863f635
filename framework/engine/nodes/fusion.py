"""The evaluation of one block, in a single pass through all the local operators of a stage."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from ..block import CurrentBlock, current_block
from ..digests import Hasher
from ..plan import Need, Node
from ..runtime import Runtime
from .local import Cache, Local, unpacked
from .logged import require_same, scratch

# Fused operators are nested generators, and each level takes Python's stack.
_DEEPEST_FUSION = 32
_NAMED_OPERATORS = 64
_END = object()


@contextlib.contextmanager
def working_on(runtime: Runtime, step: Node, block: int) -> Iterator[list[Any]]:
    """Give the block of each of a step's parents, for the step to use inside."""
    current = CurrentBlock(block, runtime.activity, (step.id, block) in runtime.suspects)
    token = current_block.set(current)
    current.profile = profile = runtime.meter.profile
    try:
        if profile is not None:
            profile.begin_block()
        yield _Pass(runtime, step, current).inputs()
        if profile is not None:
            profile.end_block(step, block)
    finally:
        runtime.activity.end()
        current_block.reset(token)


class _Pass:
    def __init__(self, runtime: Runtime, step: Node, current: CurrentBlock) -> None:
        self._runtime, self._step, self._current = runtime, step, current
        self._block = block = current.index
        self._uses = uses = Counter(parent.id for parent in step.parents)
        self._readers: dict[int, Callable[[], Any]] = {}
        self._depths: dict[int, int] = {}
        self._since = time.perf_counter()
        nodes = {parent.id: parent for parent in step.parents}
        stack = list(nodes.values())
        while stack:
            node = stack.pop()
            if not node.has(block):
                for parent in node.parents:
                    uses[parent.id] += 1
                    if parent.id not in nodes:
                        nodes[parent.id] = parent
                        stack.append(parent)
        self._nodes = [nodes[number] for number in sorted(nodes)]
        self._shared = {n.id for n in self._nodes if n.wanted[Need.WORK] > uses[n.id]}
        """The nodes that something outside this stage may read."""
        self._reread = set(self._shared)
        """Those, and what they are made from without a cache in between."""
        self._doubtful: set[int] = set()
        """Those that the user's code has had a hand in since the last stored data."""

    def inputs(self) -> list[Any]:
        foreign = [node for node in self._nodes if node.foreign and not node.has(self._block)]
        named = [self._step, *foreign[-_NAMED_OPERATORS:]]
        operators = [(node.name, node.line) for node in named]
        self._runtime.activity.begin(self._step.id, self._block, operators)
        places = {node.id: place for place, node in enumerate(named)}
        reread = self._reread
        for node in reversed(self._nodes):
            if node.id in reread and not isinstance(node, Cache):
                reread.update(parent.id for parent in node.parents)
        for node in self._nodes:
            if node.has(self._block):
                read = partial(node.read, self._block)
                self._readers[node.id] = partial(self._measured, node, read, is_input=True)
            elif isinstance(node, Cache) and node.id in reread:
                self._readers[node.id] = self._fill(node)
            else:
                self._readers[node.id] = self._compute(node, places.get(node.id))
        return [self._use(parent) for parent in self._step.parents]

    def _use(self, node: Node) -> Any:
        self._uses[node.id] -= 1
        return (self._readers[node.id] if self._uses[node.id] else self._readers.pop(node.id))()

    def _fill(self, cache: Cache) -> Callable[[], Any]:
        def fill() -> None:
            cache.fill(self._runtime, self._block, self._use(cache.parents[0]))

        profile, digests = self._current.profile, self._runtime.digests.rows.get(cache.shape)
        again = digests is not None and digests[self._block] != 0
        if profile is None:
            fill()
        else:
            profile.call(cache, fill)
        before, self._since = self._since, time.perf_counter()
        cache.seconds += self._since - before
        if again and profile is not None:
            profile.redone += self._since - before
        return partial(self._measured, cache, partial(cache.read, self._block), is_input=False)

    def _measured(self, node: Node, make: Callable[[], Any], is_input: bool) -> Any:
        """A node's block. If a report is wanted, its time and rows are counted."""
        if (profile := self._current.profile) is None:
            return make()
        if node.is_step and node.single:
            return profile.received(node, make())
        value = profile.call(node, make)
        return value if node.single else profile.stream(node, iter(value), is_input)

    def _compute(self, node: Node, place: int | None) -> Callable[[], Any]:
        inputs = list(map(self._use, node.parents))
        if node.foreign or not self._doubtful.isdisjoint(parent.id for parent in node.parents):
            self._doubtful.add(node.id)
        if isinstance(node, Cache):
            # Nothing else will read it, as in the replay of a loop: only check it on its way.
            value = self._checked(node, inputs[0], Hasher())
        else:
            assert isinstance(node, Local), f"{node.name} is read before it has run"
            value = self._call(node, place, inputs)
        depth = 1 + max((self._depths.get(parent.id, 0) for parent in node.parents), default=0)
        if self._uses[node.id] > 1 or (depth > _DEEPEST_FUSION and not node.single):
            parcels = scratch(self._runtime, [value] if node.single else value)
            return partial(unpacked, parcels, node.single)
        self._depths[node.id] = 0 if node.single else depth
        return [value if node.single else iter(value)].pop

    def _call(self, node: Local, place: int | None, inputs: list[Any]) -> Any:
        activity = self._runtime.activity
        before = activity.switch(place or 0)
        value = self._measured(
            node,
            lambda: node.function.load()(self._block, *inputs),
            is_input=all(parent.single for parent in node.parents),
        )
        activity.switch(before)
        if not node.single and place is not None and activity.noted:
            value = self._announced(place, iter(value))
        if not node.parents and not node.single:
            value = self._source(node, iter(value))
        doubted = node.id in self._shared and node.id in self._doubtful
        if doubted or node.shape in self._runtime.digests.rows:
            return self._checked(node, value, Hasher(sampled=True))
        return value

    def _announced(self, place: int, batches: Iterator[Any]) -> Iterator[Any]:
        switch = self._runtime.activity.switch
        while True:
            before = switch(place)
            held = [next(batches, _END)]
            switch(before)
            if held[0] is _END:
                return
            yield held.pop()

    def _source(self, node: Local, batches: Iterator[Any]) -> Iterator[Any]:
        """Check the bytes that a source reads from files, if it does."""
        read = Hasher()
        nothing = read.value()
        reread = node.id in self._reread or node.shape ^ 1 in self._runtime.digests.rows
        while True:
            self._current.input, self._current.reread = read, reread
            held = [next(batches, _END)]
            self._current.input = None
            if held[0] is _END:
                break
            yield held.pop()
        if read.value() != nothing:
            require_same(self._runtime, node, self._block, read, of_input=True)

    def _checked(self, node: Node, value: Any, hasher: Hasher) -> Any:
        def passing(values: Iterable[Any]) -> Iterator[Any]:
            for each in values:
                hasher.add(each)
                yield each
            require_same(self._runtime, node, self._block, hasher)

        return next(iter(list(passing([value])))) if node.single else passing(value)
