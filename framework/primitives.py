"""The few primitives from which all operators are written, and from which they inherit recovery.

Every function is captured when the primitive is called and loaded afresh for each block. It must
be deterministic. Further inputs reach it after its own block: a DIA as its stream of batches for
the same block, :class:`Shards` as its value for that block, a :class:`Summary` as its value.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, NoReturn, Self, TypeVar

from .engine.nodes.checkpoint import Checkpoint
from .engine.nodes.exchange import Exchange
from .engine.nodes.local import Cache
from .engine.nodes.summary import Summarize
from .engine.plan import Hold, Node
from .engine.storage.captured import Captured
from .engine.storage.parcels import Piece
from .engine.storage.storage import Spool
from .session import Session

__all__ = ["Dataset", "Handle", "Piece", "Primitives", "Session", "Spool", "Summary"]

T = TypeVar("T")

# An exchange that moves little data becomes a recovery point anyway after this many in a row,
# since a loop of them would otherwise keep every log.
_LONGEST_LIGHT_CHAIN = 8


class Handle:
    """A script's reference to part of the dataflow. What no handle needs is freed."""

    def __init__(self, ctx: Session[Any, Any], hold: Hold) -> None:
        self.ctx, self._hold = ctx, hold

    def _nodes(self, handles: Iterable[Handle]) -> list[Node]:
        nodes = []
        for handle in handles:
            if not isinstance(handle, Handle):
                raise TypeError(f"expected a DIA, not {type(handle).__name__}")
            if handle.ctx is not self.ctx:
                raise ValueError("an operator's inputs must come from the same Context")
            nodes.append(handle._hold.node)
        return nodes

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"a {type(self).__name__} cannot be used inside an operator's function. "
            "Join with it, or gather it and pass the result through ctx.broadcast"
        )


class Summary(Handle, Generic[T]):
    """A lazy value, the same on all ranks. Operators can take it as a further input."""

    def value(self) -> T:
        """Compute the value, if that has not happened yet."""
        node = self._hold.node
        assert isinstance(node, Summarize)
        self.ctx._engine.evaluate(node)
        return node.copy_of_value()

    @contextmanager
    def _transient(self) -> Iterator[T]:
        """The value, which describes something that would not outlast the job.

        From when it is known to the end of the ``with`` block, no durable checkpoint is taken.
        """
        engine = self.ctx._engine
        engine.unresumable = self._hold.node
        try:
            yield self.value()
        finally:
            engine.unresumable = None


class Dataset(Handle):
    """What DIAs and shards have in common."""

    def cache(self) -> Self:
        """Keep the blocks once they are computed, until nothing refers to them. Returns ``self``.

        Without it, each use computes them again from the last exchange.
        """
        if not isinstance(self._hold.node, Cache):
            self._hold = self.ctx._engine.plan.add(Cache(self._hold.node))
        return self

    def cached(self) -> Self:
        """Like :meth:`cache`, but on a new handle, for operators that read an input twice."""
        return self._wrap(self._hold).cache()

    def checkpoint(self) -> Self:
        """Compute the blocks now, copy them to several domains, and free the logs behind them.

        These replicas outlast more simultaneous failures than the log does. With a checkpoint
        folder, the job can also be resumed from here. Returns ``self``.
        """
        engine = self.ctx._engine
        if not isinstance(self._hold.node, Checkpoint):
            copies = max(engine.settings.replicas, engine.settings.tolerate + 1)
            self._hold = engine.plan.add(Checkpoint(self._hold.node, copies))
        node = self._hold.node
        assert isinstance(node, Checkpoint)
        engine.evaluate(node)
        return self

    def explain(self) -> str:
        """Describe the stages that lead here, and where recovery would start."""
        return self.ctx._engine.explain(self._hold.node)

    def _wrap(self, hold: Hold) -> Self:
        return type(self)(self.ctx, hold)

    def _local(
        self, fn: Callable[..., Any], inputs: Iterable[Handle], name: str, single: bool
    ) -> Hold:
        return self.ctx._local(fn, self._nodes(inputs), name, single)

    def _exchange(
        self, send: Callable[..., Any], others: Sequence[Handle], name: str, recovery_point: bool
    ) -> Handle:
        engine, parents = self.ctx._engine, self._nodes([self, *others])
        chain = 1 + max(parent.since_backup for parent in parents)
        interval = engine.settings.recovery_interval
        due = chain >= (interval if recovery_point else interval * _LONGEST_LIGHT_CHAIN)
        tolerate = engine.settings.tolerate
        node = Exchange(
            name, parents, Captured(send), tolerate + 1 if due and tolerate else min(tolerate, 1)
        )
        return Handle(self.ctx, engine.plan.add(node, [node.send]))

    def _summarize(
        self,
        part: Callable[..., Any],
        combine: Callable[[Any, Any], Any],
        others: Sequence[Handle],
        finish: Callable[[Any], Any] | None,
        name: str,
    ) -> Summary[Any]:
        functions = (Captured(part), Captured(combine), Captured(finish) if finish else None)
        node = Summarize(name, self._nodes([self, *others]), *functions)
        return Summary(self.ctx, self.ctx._engine.plan.add(node, functions))


class Primitives(Dataset):
    """The block-level operators of a DIA. A block is a one-shot iterator of batches."""

    def map_blocks(
        self, fn: Callable[..., Iterable[Any]], *others: Handle, name: str = "map_blocks"
    ) -> Self:
        """Replace each block by the batches of ``fn(index, batches, *other_inputs)``.

        >>> ctx.generate(8).map_blocks(lambda index, batches: [[index]]).all_gather()
        [0, 1, 2, 3]
        """
        return self._wrap(self._local(fn, [self, *others], name, single=False))

    def exchange(
        self,
        send: Callable[..., Iterable[tuple[Any, Any]]],
        receive: Callable[..., Iterable[Any]],
        *others: Handle,
        name: str = "exchange",
        recovery_point: bool = True,
        context: Sequence[Handle] = (),
    ) -> Self:
        """Send messages between blocks, and log them.

        ``send(index, batches, *other_inputs)`` yields ``(destination, message)``, where the
        destination is a block or a list of blocks. ``receive(index, pieces, *context_inputs)``
        makes the new block's batches from its :class:`Piece` list, which is ordered by source block
        and then as sent. If most messages stay on their rank, ``recovery_point=False`` saves
        copying them: they are then recovered through the inputs.

        >>> ctx.generate(4).exchange(
        ...     lambda index, batches: ((3 - index, batch) for batch in batches),
        ...     lambda index, pieces: (piece.load() for piece in pieces),
        ... ).all_gather()
        [3, 2, 1, 0]
        """
        inbox = self._exchange(send, others, name, recovery_point)
        return self._wrap(self._local(receive, [inbox, *context], name, single=False))

    def summarize(
        self,
        part: Callable[..., Any],
        combine: Callable[[Any, Any], Any],
        *others: Handle,
        finish: Callable[[Any], Any] | None = None,
        name: str = "summarize",
    ) -> Summary[Any]:
        """Combine ``part(index, batches, *other_inputs)`` of all blocks, in block order.

        ``combine`` is associative and need not commute. ``finish`` turns the total into the
        value, on one rank.

        >>> ctx.generate(10).summarize(lambda index, batches: sum(map(len, batches)), max).value()
        3
        """
        return self._summarize(part, combine, others, finish, name)
