"""One block's part of a graph, and how per-vertex data travels between the parts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...framework import Columns, concat, take
from ...tags import stored_as
from .relabel import readonly


@stored_as("adjacency")
@dataclass(frozen=True)
class Adjacency:
    """The in-edges of one block's vertices, as compressed sparse rows.

    In an undirected graph a row holds all the neighbours of its vertex, and a loop once. An entry
    names its neighbour by a *slot*: a position among the vertices that this block can see. Those
    are its own, their neighbours and perhaps more, in ascending order.

    Attributes:
        block: The index of the block.
        first: The number of its first vertex.
        offsets: Row ``i`` is the entries ``offsets[i]:offsets[i + 1]``.
        slots: The slot of each entry, ascending within a row.
        weights: The weight of each entry, or ``None``.
        numbers: The vertex number of each slot.
        segments: For each block that owns some slots, which they are.
        readers: For each block that has slots for some of these rows, which (``None``: all).
    """

    block: int
    first: int
    offsets: np.ndarray
    slots: np.ndarray
    weights: np.ndarray | None
    numbers: np.ndarray
    segments: dict[int, slice]
    readers: dict[int, np.ndarray | None]

    @property
    def size(self) -> int:
        """How many vertices the block owns."""
        return len(self.offsets) - 1

    @property
    def own(self) -> slice:
        """The slots of the block's own vertices."""
        return self.segments[self.block]

    @property
    def slots_are_numbers(self) -> bool:
        """Whether the block sees all vertices up to some number, so that slots need no mapping."""
        return not len(self.numbers) or bool(self.numbers[-1] == len(self.numbers) - 1)

    def degrees(self) -> np.ndarray:
        """The length of each row."""
        return np.diff(self.offsets)

    def rows(self) -> np.ndarray:
        """The row of each entry, counted from 0."""
        return np.repeat(np.arange(self.size, dtype=self.numbers.dtype), self.degrees())

    def neighbours(self) -> np.ndarray:
        """The vertex number of each entry."""
        return self.numbers.take(self.slots)


def to_readers(
    adjacency: Adjacency, data: Any, select: Callable[[Any, np.ndarray], Any] = take
) -> dict[int, Any]:
    """Address per-vertex data to the blocks that have slots for those vertices."""
    return {
        block: data if rows is None else select(data, rows)
        for block, rows in adjacency.readers.items()
    }


def join_slots(inbox: dict[int, Any]) -> Any:
    """One value per slot, from what `to_readers` sent."""
    joined = concat(inbox.values())
    return readonly(joined) if isinstance(joined, np.ndarray) else joined


def to_owners(adjacency: Adjacency, per_slot: np.ndarray) -> dict[int, np.ndarray]:
    """Address per-slot values to the blocks that own those vertices."""
    if len(per_slot) != len(adjacency.numbers):
        raise ValueError(f"Expected {len(adjacency.numbers)} slot values, got {len(per_slot)}.")
    return {block: per_slot[segment] for block, segment in adjacency.segments.items()}


def combine_slots(
    ufunc: np.ufunc, adjacency: Adjacency, inbox: dict[int, np.ndarray]
) -> np.ndarray:
    """One value per own vertex, from what `to_owners` sent."""
    combined = inbox[adjacency.block].copy()
    for block, values in inbox.items():
        rows = adjacency.readers[block]
        if rows is not None:
            combined[rows] = ufunc(combined[rows], values)
        elif block != adjacency.block:
            ufunc(combined, values, out=combined)
    return combined


def weigh_rows(adjacency: Adjacency) -> np.ndarray:
    """The total weight of each row."""
    assert adjacency.weights is not None
    return _reduce_rows(np.add, adjacency, adjacency.weights)


def count_slots(dtype: type, adjacency: Adjacency) -> np.ndarray:
    """The number of entries that name each slot."""
    from .kernels import tally

    counts: np.ndarray = np.zeros(len(adjacency.numbers), dtype)
    tally(readonly(adjacency.slots), counts)
    return counts


def weigh_slots(adjacency: Adjacency) -> np.ndarray:
    """The total weight of the entries that name each slot."""
    assert adjacency.weights is not None
    totals = np.zeros(len(adjacency.numbers), adjacency.weights.dtype)
    combine_at(np.add, totals, adjacency.slots, adjacency.weights)
    return totals


def extreme_of_rows(ufunc: np.ufunc, adjacency: Adjacency, values: np.ndarray) -> np.ndarray:
    """The least or greatest slot value of each row."""
    return _reduce_rows(ufunc, adjacency, values.take(adjacency.slots, axis=0))


def _reduce_rows(ufunc: np.ufunc, adjacency: Adjacency, per_entry: np.ndarray) -> np.ndarray:
    shape = adjacency.size, *per_entry.shape[1:]
    reduced = np.full(shape, neutral(ufunc, per_entry.dtype), per_entry.dtype)
    filled = np.flatnonzero(adjacency.degrees())
    if len(filled):
        reduced[filled] = ufunc.reduceat(per_entry, adjacency.offsets[filled])
    return reduced


def by_vertex(array: np.ndarray, dimensions: int) -> np.ndarray:
    """The array with further axes at its end, so that a vertex's number meets its whole vector."""
    return array.reshape(*array.shape, *(1,) * (dimensions - array.ndim))


def combine_at(ufunc: np.ufunc, totals: np.ndarray, places: np.ndarray, values: np.ndarray) -> None:
    """``ufunc.at``, which is a hundred times slower unless both types are the same object.

    That of an array from a message or a cache is only an equal one.
    """
    ufunc.at(totals, places, values.view(totals.dtype) if values.dtype == totals.dtype else values)


def neutral(ufunc: np.ufunc, dtype: np.dtype) -> Any:
    """The value of this type that changes nothing under ``ufunc``."""
    if ufunc not in (np.minimum, np.maximum):
        return ufunc.identity
    if dtype.kind in "iu":
        return np.iinfo(dtype).max if ufunc is np.minimum else np.iinfo(dtype).min
    if dtype.kind == "b":
        return ufunc is np.minimum
    return np.inf if ufunc is np.minimum else -np.inf


def list_edges(directed: bool, adjacency: Adjacency, labels: Any, keep: Any = None) -> Columns:
    """The block's edges, with each end given by its slot's label."""
    tails, heads = adjacency.slots, adjacency.rows() + adjacency.own.start
    weights, kept = adjacency.weights, None
    if not directed:
        tails, heads = heads, tails
        kept = tails <= heads
    if keep is not None:
        kept = keep[tails] & keep[heads] & (True if kept is None else kept)
    if kept is not None:
        tails, heads = tails[kept], heads[kept]
        weights = None if weights is None else weights[kept]
    edges = Columns(tail=labels.take(tails), head=labels.take(heads))
    return edges if weights is None else edges.assign(weight=weights)


def numbered_edges(directed: bool, adjacency: Adjacency) -> Columns:
    """The block's edges, by vertex number."""
    return list_edges(directed, adjacency, adjacency.numbers)


def kept_edges(directed: bool, adjacency: Adjacency, keep: np.ndarray) -> Columns:
    """The numbered edges between slots where ``keep`` is true."""
    return list_edges(directed, adjacency, adjacency.numbers, keep)
