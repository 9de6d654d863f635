"""Operators that need no communication. Consecutive ones make a single pass over a block."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any, Self

import numpy as np

from ..columns import Batch, Columns, items, nbytes, take
from ..engine.block import ItemWatch
from ..primitives import Primitives

BATCH_ITEMS = 1 << 10
"""The most Python objects in a batch of these operators: few enough to stay in the CPU's cache."""


class LocalOperators(Primitives):
    def map(self, fn: Callable[[Any], Any]) -> Self:
        """Replace each item by ``fn(item)``.

        >>> ctx.generate(4).map(lambda x: x * x).all_gather()
        [0, 1, 4, 9]
        """
        return self.map_blocks(partial(_map, _callable(fn), self.ctx.working_memory), name="map")

    def filter(self, fn: Callable[[Any], Any]) -> Self:
        """Keep the items for which ``fn(item)`` is true. Arrays and columns stay what they are.

        >>> ctx.generate(6).filter(lambda x: x % 2).all_gather()
        [1, 3, 5]
        """
        return self.map_blocks(partial(_filter, _callable(fn)), name="filter")

    def flat_map(self, fn: Callable[[Any], Iterable[Any]]) -> Self:
        """Replace each item by the items of ``fn(item)``.

        >>> ctx.distribute(["to be", "or not"]).flat_map(str.split).all_gather()
        ['to', 'be', 'or', 'not']
        """
        flatten = partial(_flat_map, _callable(fn), self.ctx.working_memory)
        return self.map_blocks(flatten, name="flat_map")

    def map_batches(self, fn: Callable[[Any], Any]) -> Self:
        """Replace each batch that is not empty by ``fn(batch)``, with no Python call per item.

        ``fn`` gets a list, a read-only array or :class:`Columns`, and returns one of these, a dict
        of columns, a pandas frame or any other iterable of items.

        >>> ctx.from_numpy(np.arange(4)).map_batches(lambda x: {"x": x, "y": 2 * x}).take(2)
        [(0, 0), (1, 2)]
        """
        return self.map_blocks(partial(_map_batches, _callable(fn)), name="map_batches")

    def bernoulli_sample(self, probability: float, seed: int | None = None) -> Self:
        """Keep each item independently with this probability, the same way after a failure.

        >>> 400 < ctx.generate(1000).bernoulli_sample(0.5, seed=1).size() < 600
        True
        """
        if not 0 <= probability <= 1:
            raise ValueError(f"a probability lies between 0 and 1, and {probability} does not")
        sample = partial(_bernoulli, probability, self.ctx.seed_for(seed))
        return self.map_blocks(sample, name="bernoulli_sample")

    def union(self, *others: Self) -> Self:
        """The items of all these DIAs, without moving any: block by block, not end to end.

        >>> ctx.distribute("abcd").union(ctx.generate(4)).all_gather()
        ['a', 0, 'b', 1, 'c', 2, 'd', 3]
        """
        return self.map_blocks(_union, *others, name="union")


def _callable(fn: Any) -> Any:
    if not callable(fn):
        raise TypeError(f"expected a function, not {fn!r}")
    return fn


def batched(stream: Iterable[Any], memory: int | None) -> Iterator[list[Any]]:
    """Items in lists that are small enough to stay within a memory limit."""
    stream = iter(stream)
    length = BATCH_ITEMS if memory is None else 16
    while batch := list(islice(stream, length)):
        if memory is not None:
            fitting = memory // 16 * len(batch) // max(nbytes(batch), 1)
            length = max(1, min(fitting, 4 * length, BATCH_ITEMS))
        yield batch


def _lists(batches: Iterable[Batch]) -> Iterator[list[Any]]:
    """Batches as lists, so that only a part of a long array is Python objects at any time."""
    for batch in batches:
        if len(batch) <= BATCH_ITEMS:
            yield items(batch)
        else:
            for start in range(0, len(batch), BATCH_ITEMS):
                yield items(batch[start : start + BATCH_ITEMS])


# These call fn from comprehensions, not the built-in map, which would take a StopIteration raised
# by fn for the end of the batch and lose items silently.
def _map(
    fn: Callable[[Any], Any], memory: int | None, index: int, batches: Iterable[Batch]
) -> Iterator[Batch]:
    with ItemWatch() as watch:
        lists = watch(_lists(batches))
        if memory is None:
            yield from ([fn(item) for item in part] for part in lists)
        else:
            yield from batched((fn(item) for part in lists for item in part), memory)


def _filter(fn: Callable[[Any], Any], index: int, batches: Iterable[Batch]) -> Iterator[Batch]:
    with ItemWatch() as watch:
        for batch in batches:
            if isinstance(batch, list):
                yield [item for part in watch([batch]) for item in part if fn(item)]
            else:
                keep = (bool(fn(item)) for part in watch(_lists([batch])) for item in part)
                yield take(batch, np.fromiter(keep, bool))


def _flat_map(
    fn: Callable[[Any], Iterable[Any]], memory: int | None, index: int, batches: Iterable[Batch]
) -> Iterator[Batch]:
    with ItemWatch() as watch:
        results = (fn(item) for part in watch(_lists(batches)) for item in part)
        yield from batched(chain.from_iterable(results), memory)


def _map_batches(fn: Callable[[Any], Any], index: int, batches: Iterable[Batch]) -> Iterator[Batch]:
    return (_as_batch(fn(batch)) for batch in batches if len(batch))


def _as_batch(result: Any) -> Batch:
    if isinstance(result, list | Columns) or (isinstance(result, np.ndarray) and result.ndim):
        return result
    if isinstance(result, dict):
        return Columns(result)
    if hasattr(result, "iloc"):
        return Columns.from_pandas(result) if result.ndim == 2 else result.to_numpy()
    if hasattr(result, "__arrow_c_stream__") and hasattr(result, "columns"):
        from ..columns.records import arrow_table

        return Columns.from_arrow(arrow_table(result), exact=True)
    if isinstance(result, str | bytes | np.ndarray) or not isinstance(result, Iterable):
        raise TypeError(f"map_batches needs a batch, not {result!r}; put a single item in a list")
    return list(result)


def _bernoulli(
    probability: float, entropy: tuple[int, ...], index: int, batches: Iterable[Batch]
) -> Iterator[Batch]:
    random = np.random.default_rng([*entropy, index])
    return (take(batch, random.random(len(batch)) < probability) for batch in batches)


def _union(index: int, *blocks: Iterable[Batch]) -> Iterator[Batch]:
    for block in blocks:
        yield from block
