"""Sample sort and merge."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby, pairwise
from typing import Any, Self

import numpy as np

from ...columns import Batch
from ...primitives import Primitives
from .arguments import require_dias
from .order import Key, Order, Reverse
from .positions import D, load_pieces
from .runs import chunks, merge_batches, sort_batches
from .splitters import Sample, choose_splitters, pool_samples, sample_block, send_ranges

Survey = tuple[list[list[Any]], list[Sample]]
"""For each input the first and last keys of some blocks, and a sample of all the inputs."""


class Sorting(Primitives):
    """Operators that order items by key."""

    def sort(self, key: Key = None, reverse: Reverse = False) -> Self:
        """Sort stably, as `sorted` does: equal keys keep their order, also with ``reverse``.

        ``key`` is a function of the item, a column name or a list of names; by default the item
        is its own key. Only keys are compared. Arrays and `Columns` stay what they are, and cost
        no Python call per item unless the key is a function or a column of objects. With a list of
        names, ``reverse`` may be a list too.

        All NaNs are equal and greater than any number, also inside tuples. So are NaT, and None
        in a named column. Blocks come out nearly equal in size, even if all keys are equal, and
        need not fit in memory. This is a recovery point.

        >>> ctx.distribute(["pear", "fig", "plum", "yam"]).sort(key=len).all_gather()
        ['fig', 'yam', 'pear', 'plum']
        >>> ctx.distribute([2.0, float("nan"), -1.0]).sort(reverse=True).all_gather()
        [nan, 2.0, -1.0]
        """
        return sorted_by(self, Order.of(key, reverse))

    def merge(self, other: Self, key: Key = None, reverse: Reverse = False) -> Self:
        """Merge with another DIA, or a list of them. All must be sorted by ``key`` already.

        The result is that of `concat` and then `sort`, but inputs with similar keys hardly move,
        so this is not a recovery point. An input that is not sorted is a ValueError.

        >>> ctx.distribute([1, 4, 9]).merge(ctx.distribute([2, 4, 6])).all_gather()
        [1, 2, 4, 4, 6, 9]
        """
        others = list(other) if isinstance(other, list | tuple) else [other]
        require_dias("merge", others)
        order, blocks, budget = Order.of(key, reverse), self.ctx.blocks, self.ctx.working_memory
        inputs = [dia.cached() for dia in (self, *others)]
        splitters = inputs[0].summarize(
            partial(_check_and_sample, order, blocks),
            partial(_pool, order, blocks),
            *inputs[1:],
            finish=partial(_check_and_choose, order, blocks),
            name="choose splitters",
        )
        first, *rest = (
            dia.exchange(
                partial(send_ranges, order, budget, which),
                load_pieces,
                splitters,
                name="merge",
                recovery_point=False,
            )
            for which, dia in enumerate(inputs)
        )
        return first.map_blocks(partial(_merge_inputs, order, budget), *rest, name="merge")


def sorted_by(dia: D, order: Order) -> D:
    """The items in stably sorted order."""
    blocks, budget = dia.ctx.blocks, dia.ctx.working_memory
    runs = dia.map_blocks(partial(_sort_block, order, budget), name="sort blocks").cached()
    splitters = runs.summarize(
        partial(_sample, order, blocks),
        partial(pool_samples, order, blocks),
        finish=partial(choose_splitters, order, blocks),
        name="choose splitters",
    )
    return runs.exchange(
        partial(send_ranges, order, budget, 0),
        partial(_merge_sources, order, budget),
        splitters,
        name="sort",
    )


def _sort_block(
    order: Order, budget: int | None, index: int, batches: Iterable[Batch]
) -> Iterator[Batch]:
    return sort_batches(order, budget, batches)


def _sample(order: Order, blocks: int, index: int, batches: Iterable[Batch]) -> list[Sample]:
    return sample_block(order, blocks, (0, index), batches)


def _merge_sources(
    order: Order, budget: int | None, index: int, pieces: list[Any]
) -> Iterator[Batch]:
    by_source = groupby(pieces, lambda piece: piece.source)
    return merge_batches(order, budget, [load_pieces(index, list(run)) for _, run in by_source])


def _merge_inputs(
    order: Order, budget: int | None, index: int, *inputs: Iterable[Batch]
) -> Iterator[Batch]:
    return merge_batches(order, budget, [chunks(batches, budget) for batches in inputs])


def _check_and_sample(order: Order, blocks: int, index: int, *inputs: Iterable[Batch]) -> Survey:

    def checked(which: int, batches: Iterable[Batch], ends: list[Any]) -> Iterator[Batch]:
        for batch in filter(len, batches):
            permutation = order.permutation(batch)
            if (permutation[1:] < permutation[:-1]).any():
                raise _unsorted(which, *_first_descent(order, batch, permutation))
            first, last = order.key_at(batch, 0), order.key_at(batch, len(batch) - 1)
            _require_sorted(order, which, [*ends[1:], first])
            ends[:] = ends[0] if ends else first, last
            yield batch

    ends: list[list[Any]] = [[] for _ in inputs]
    samples = []
    for which, batches in enumerate(inputs):
        samples += sample_block(order, blocks, (which, index), checked(which, batches, ends[which]))
    return ends, samples


def _pool(order: Order, blocks: int, left: Survey, right: Survey) -> Survey:
    ends = [earlier + later for earlier, later in zip(left[0], right[0], strict=True)]
    return ends, pool_samples(order, blocks, left[1], right[1])


def _check_and_choose(order: Order, blocks: int, survey: Survey) -> list[Sample]:
    for which, ends in enumerate(survey[0]):
        _require_sorted(order, which, ends)
    return choose_splitters(order, blocks, survey[1])


def _first_descent(order: Order, batch: Batch, permutation: np.ndarray) -> tuple[Any, Any]:
    place = int(np.argmax(permutation[1:] < permutation[:-1]))
    later, earlier = permutation[place : place + 2].tolist()
    return order.key_at(batch, earlier), order.key_at(batch, later)


def _require_sorted(order: Order, which: int, keys: list[Any]) -> None:
    for earlier, later in pairwise(keys):
        if order.precedes(later, earlier):
            raise _unsorted(which, earlier, later)


def _unsorted(which: int, earlier: Any, later: Any) -> ValueError:
    return ValueError(
        f"Input {which + 1} of merge is not sorted: key {earlier!r} comes before {later!r}. "
        "Sort it with the same key and reverse, or use concat and then sort."
    )
