"""One value per block: the level at which algorithms keep partitioned structures."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Self

from ..engine.plan import Hold
from ..engine.storage.parcels import Piece
from ..primitives import Dataset, Handle, Summary


class ShardOperators(Dataset):
    def map(self, fn: Callable[..., Any], *others: Handle, name: str = "map") -> Self:
        """Replace each value by ``fn(value, *other_inputs)``."""
        return self._wrap(self._local(partial(_apply, fn), [self, *others], name, single=True))

    def exchange(
        self,
        send: Callable[..., Mapping[int, Any]],
        *others: Handle,
        name: str = "exchange",
        recovery_point: bool = True,
    ) -> Self:
        """Send the messages of ``send(value, *other_inputs)``, a mapping from destination blocks.

        Each new value is a dict of what arrived, by ascending source block. One object sent to
        several blocks is stored, and travels to a rank, only once.

        >>> ctx.shards(int).exchange(lambda index: {index // 2: -index}).gather()
        [{0: 0, 1: -1}, {2: -2, 3: -3}, {}, {}]
        """
        inbox = self._exchange(partial(_send, send), others, name, recovery_point)
        return self._wrap(self._local(_receive, [inbox], name, single=True))

    def summarize(
        self,
        part: Callable[..., Any],
        combine: Callable[[Any, Any], Any],
        *others: Handle,
        finish: Callable[[Any], Any] | None = None,
        name: str = "summarize",
    ) -> Summary[Any]:
        """The lazy form of :meth:`reduce`, which other operators can take as an input."""
        return self._summarize(partial(_apply, part), combine, others, finish, name)

    def reduce(
        self,
        part: Callable[..., Any],
        combine: Callable[[Any, Any], Any],
        *others: Handle,
        finish: Callable[[Any], Any] | None = None,
        name: str = "reduce",
    ) -> Any:
        """Combine ``part(value, *other_inputs)`` of all blocks, in block order.

        ``combine`` is associative and need not commute. ``finish`` turns the total into the
        result, on one rank.

        >>> ctx.shards(int).reduce(str, lambda left, right: left + right, finish=int)
        123
        """
        return self.summarize(part, combine, *others, finish=finish, name=name).value()

    def gather(self, part: Callable[[Any], Any] | None = None) -> list[Any]:
        """The value of each block, or ``part`` of it, on every rank."""
        return self.reduce(partial(_listed, part), operator.iadd, name="gather")

    def _as_batches(self, fn: Callable[[Any], Iterable[Any]] | None) -> Hold:
        batches = partial(_apply, fn or partial(_listed, None))
        return self._local(batches, [self], "to_dia", single=False)


def _apply(fn: Callable[..., Any], index: int, *inputs: Any) -> Any:
    return fn(*inputs)


def _listed(part: Callable[[Any], Any] | None, value: Any) -> list[Any]:
    return [value if part is None else part(value)]


def _send(
    send: Callable[..., Mapping[int, Any]], index: int, *inputs: Any
) -> Iterator[tuple[list[int], Any]]:
    distinct: dict[int, tuple[list[int], Any]] = {}
    for destination, message in send(*inputs).items():
        distinct.setdefault(id(message), ([], message))[0].append(destination)
    while distinct:
        yield distinct.popitem()[1]


def _receive(index: int, pieces: list[Piece]) -> dict[int, Any]:
    return {piece.source: piece.load() for piece in pieces}
