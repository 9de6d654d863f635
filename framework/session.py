"""What sources and operators can ask of the job that they belong to."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, ClassVar, Generic, NoReturn, TypeVar, cast

import numpy as np

from ..comm import events
from .broadcast import Broadcast
from .engine.nodes.local import Local
from .engine.nodes.summary import Summarize
from .engine.plan import Hold, Node
from .engine.scheduler import Engine
from .engine.storage.captured import Captured
from .randomness import BlockRandom

T = TypeVar("T")
D = TypeVar("D")
"""The class of DIAs, which is defined further up."""
S = TypeVar("S")
"""That of shards."""


class Session(Generic[D, S]):
    _engine: Engine
    _dia: ClassVar[Any]
    _shards: ClassVar[Any]

    @property
    def blocks(self) -> int:
        """The number of blocks of every DIA in this job."""
        return self._engine.blocks

    @property
    def memory(self) -> int | None:
        """The limit in bytes per rank, if there is one."""
        return self._engine.settings.memory

    @property
    def working_memory(self) -> int | None:
        """The bytes that one operator may hold at once, if there is a limit."""
        return self._engine.working_memory

    def generate_blocks(
        self, fn: Callable[[int], Iterable[Any]], *, name: str = "generate_blocks"
    ) -> D:
        """A DIA whose blocks are the batches of ``fn(index)``.

        >>> ctx.generate_blocks(lambda index: [[index] * index]).all_gather()
        [1, 2, 2, 3, 3, 3]
        """
        return self._dia(self, self._local(fn, [], name, single=False))

    def shards(self, fn: Callable[[int], Any], *, name: str = "shards") -> S:
        """One value per block, ``fn(index)``."""
        return self._shards(self, self._local(fn, [], name, single=True))

    def broadcast(self, value: T) -> Broadcast[T]:
        """A read-only handle that functions capture instead of a large value.

        Every rank passes the same value, so nothing is sent. Under the launcher, the ranks of a
        host share one copy of large arrays.

        >>> names = ctx.broadcast({0: "zero", 1: "one"})
        >>> ctx.generate(2).map(lambda number: names.value[number]).all_gather()
        ['zero', 'one']
        """
        return Broadcast(value, self._engine.hold_in_common)

    def once(self, fn: Callable[[], T], *, name: str = "once", verify: bool = False) -> T:
        """Call ``fn`` on one rank, and give all ranks its value or its exception.

        If that rank dies meanwhile, another calls it again. A resumed job gets the value that was
        recorded; with ``verify`` it calls ``fn`` again and refuses to go on if they differ.

        >>> import time
        >>> ctx.once(time.time) > 0
        True
        """
        function = Captured(fn)
        node = Summarize(name, [], None, None, function, verify)
        hold = self._engine.plan.add(node, [function])
        self._engine.evaluate(node)
        del hold
        return node.copy_of_value()

    def seed_for(self, seed: int | None = None) -> tuple[int, ...]:
        """Entropy for one random operator, to which it adds the block's index.

        Without a ``seed`` it comes from the job's seed and the operator's place in the plan.
        """
        if seed is not None:
            return (seed % 2**64,)
        return self._engine.settings.seed, self._engine.plan.size + 1

    def random(self, seed: int | None = None) -> np.random.Generator:
        """A random number generator for functions to capture: the safe form of randomness.

        In each operator and block it becomes a NumPy generator with a stream of its own, which
        is the same when the block is made again. Without a ``seed``, the job's is used.

        >>> rng = ctx.random()
        >>> kept = ctx.generate(1000).filter(lambda item: rng.random() < 0.5)
        >>> 400 < kept.size() == len(kept.all_gather()) < 600
        True
        """
        plan = self._engine.plan
        entropy = (self._engine.settings.seed if seed is None else seed % 2**64, next(self._draws))
        return cast("np.random.Generator", BlockRandom(entropy, lambda: plan.size + 1))

    @functools.cached_property
    def _draws(self) -> Iterator[int]:
        return itertools.count()

    def revision(self, tag: str, number: int) -> None:
        """Say that the operators from here on follow this revision of an algorithm.

        Raise the number whenever the algorithm's stages, or the meaning of what they store,
        change. A checkpoint of another revision is then used up to here, and the rest is computed
        again. Code that has never said so is at revision 1.
        """
        self._engine.plan.revise(tag, number)

    def progress(self, label: str, done: int, total: int | None = None) -> None:
        """Tell the progress display how far a loop has come."""
        self._engine.meter.send(events.Progress(label, done, total))

    def phase(self, name: str) -> contextlib.AbstractContextManager[None]:
        """Count the time inside a ``with`` block as ``read``, ``compute`` or ``write``."""
        return self._engine.meter.phase(name)

    def emit(self, kind: str, **fields: Any) -> None:
        """Add an event to the job's event log, if the launcher keeps one."""
        self._engine.meter.send(events.make(kind, **fields))

    def _local(
        self, fn: Callable[..., Any], parents: Sequence[Node], name: str, single: bool
    ) -> Hold:
        node = Local(name, parents, Captured(fn), single)
        return self._engine.plan.add(node, [node.function])

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a Context cannot be used inside an operator's function; "
            "read what you need of it into a variable first"
        )
