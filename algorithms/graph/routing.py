"""Reading and updating an array that is cut into consecutive ranges, one per block.

Block ``b`` holds the positions ``bounds[b]`` to ``bounds[b + 1] - 1``.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...framework import Shards, concat, take
from .adjacency import combine_at, neutral
from .relabel import relabel
from .streams import Inbox, post


def split(ascending: np.ndarray, splitters: np.ndarray) -> Iterator[tuple[int, slice]]:
    """The non-empty runs of an array between the first keys of blocks 1, 2, ..."""
    cuts = np.concatenate(([0], np.searchsorted(ascending, splitters), [len(ascending)]))
    for block in np.flatnonzero(np.diff(cuts)).tolist():
        yield block, slice(int(cuts[block]), int(cuts[block + 1]))


def lookup(table: Shards, bounds: np.ndarray, numbers: Shards) -> Shards:
    """``table[numbers]`` for each block's array of ``numbers``.

    The parts of ``table`` are arrays or `Text`. It takes two exchanges, and a block asks for each
    position once however often it needs it.
    """
    requests = post(partial(_request, bounds), numbers, name="look up")
    answers = post(_answer, requests, table, name="answer")
    return answers.map(_arrange, numbers, table, name="arrange")


def scatter(pairs: Shards, bounds: np.ndarray, ufunc: np.ufunc, initial: Any) -> Shards:
    """An array of ``initial`` after ``ufunc.at(array, numbers, values)`` for each block's pair.

    ``ufunc`` is ``np.add``, ``np.minimum`` or ``np.maximum``. The result has the type of the
    values. It takes one exchange, before which each block combines its own values.
    """
    index = pairs.ctx.shards(int)
    inbox = post(partial(_offer, bounds, ufunc), pairs, index, name="scatter")
    return inbox.map(partial(_combine, bounds, ufunc, initial), index, name="combine")


def scatter_stream(pairs: Shards, bounds: np.ndarray, ufunc: np.ufunc, initial: Any) -> Shards:
    """`scatter` for a stream of pairs in each block, whose values have the type of ``initial``."""
    index = pairs.ctx.shards(int)
    inbox = post(partial(_offer_each, bounds, ufunc, initial), pairs, index, name="scatter")
    return inbox.map(partial(_combine, bounds, ufunc, initial), index, name="combine")


def move(array: Shards, old_bounds: np.ndarray, new_bounds: np.ndarray) -> Shards:
    """The same array, cut at other places."""
    inbox = array.exchange(
        partial(_cut, old_bounds, new_bounds), array.ctx.shards(int), name="realign"
    )
    return inbox.map(_join, name="join")


def _check_range(keys: np.ndarray, bounds: np.ndarray) -> None:
    if len(keys) and not (keys.dtype.kind in "iu" and keys[0] >= 0 and keys[-1] < bounds[-1]):
        raise IndexError(
            f"Vertex numbers are integers from 0 to {bounds[-1] - 1}, "
            f"but these run from {keys[0]} to {keys[-1]}."
        )


def _request(bounds: np.ndarray, numbers: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    keys = relabel(numbers)[0]
    _check_range(keys, bounds)
    return ((block, keys[run] - int(bounds[block])) for block, run in split(keys, bounds[1:-1]))


def _answer(requests: Inbox, table: Any) -> Iterator[tuple[int, Any]]:
    return ((block, take(table, rows)) for block, rows in requests)


def _arrange(answers: Inbox, numbers: np.ndarray, table: Any) -> Any:
    found = [values for _, values in answers]
    return take(concat(found), relabel(numbers)[1]) if found else table[:0]


def _offer(
    bounds: np.ndarray, ufunc: np.ufunc, pair: tuple[np.ndarray, np.ndarray], index: int
) -> Iterable[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    numbers, values = pair
    keys, positions = relabel(numbers)
    _check_range(keys, bounds)
    combined = np.full((len(keys), *values.shape[1:]), neutral(ufunc, values.dtype), values.dtype)
    combine_at(ufunc, combined, positions, values)
    # Every block hears from itself at least, and so learns the type of the values.
    offers = {index: (np.empty(0, np.int64), combined[:0])}
    for block, run in split(keys, bounds[1:-1]):
        offers[block] = keys[run] - int(bounds[block]), combined[run]
    return offers.items()


def _offer_each(
    bounds: np.ndarray, ufunc: np.ufunc, initial: Any, pairs: Iterable[Any], index: int
) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    yield index, (np.empty(0, np.int64), np.full(0, initial))
    for pair in pairs:
        yield from (offer for offer in _offer(bounds, ufunc, pair, index) if len(offer[1][0]))


def _combine(
    bounds: np.ndarray, ufunc: np.ufunc, initial: Any, inbox: Inbox, index: int
) -> np.ndarray:
    combined: Any = None
    for _, (rows, values) in inbox:
        if combined is None:
            shape = bounds[index + 1] - bounds[index], *values.shape[1:]
            combined = np.full(shape, initial, values.dtype)
        elif (dtype := np.promote_types(combined.dtype, values.dtype)) != combined.dtype:
            combined = combined.astype(dtype)
        combine_at(ufunc, combined, rows, values)
    return combined


def _cut(old: np.ndarray, new: np.ndarray, array: Any, index: int) -> dict[int, Any]:
    cuts = np.clip(new - old[index], 0, len(array))
    blocks = {index, *np.flatnonzero(np.diff(cuts)).tolist()}
    return {block: array[cuts[block] : cuts[block + 1]] for block in sorted(blocks)}


def _join(inbox: dict[int, Any]) -> Any:
    return concat(inbox.values())
