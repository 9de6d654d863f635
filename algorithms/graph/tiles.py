"""A graph's edges in tiles, which a block works through one at a time.

A tile holds edges from the vertices of one block to those of the block that stores it, sorted by
tail. A pass then reads the tails' values in sequence, straight from one message, and writes at
random only to the block's own results, which are few enough for the cache. The edges of a few
tails are found by bisection.

The edges into a *hub* are stored with their tails instead. Each block combines its share of them,
and sends the hub's owner one value.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from operator import add, attrgetter
from typing import Any, NamedTuple

import numpy as np

from ...framework import Columns, Shards, take
from ...tags import stored_as
from .adjacency import combine_at, neutral
from .relabel import readonly
from .routing import split
from .streams import Inbox, edges_at_once, post, stream

LOW_HALF = 0xFFFFFFFF


@stored_as("edge-tile")
class Tile(NamedTuple):
    """Some edges whose tails belong to the block ``source``.

    Every block has a tile from itself, if only an empty one.

    Attributes:
        size: How many heads there could be.
        entries: ``(first + place) << 32 | head`` of each, ascending. The tail is the vertex at
            that place among `tails`. The head is a row of this block, or a place among the hubs.
        tails: The rows of ``source`` that this block reads; ``None`` for all.
        repeats: How many entries equal an earlier one, in this tile or another. A loop of an
            undirected graph counts twice, as its other edges have two entries.
    """

    source: int
    size: int
    first: int
    tails: np.ndarray | None
    entries: np.ndarray
    weights: np.ndarray | None
    repeats: int = 0

    def places(self) -> np.ndarray:
        return (self.entries >> 32) - self.first

    def heads(self) -> np.ndarray:
        return self.entries & LOW_HALF

    def cut(self, size: int) -> Iterator["Tile"]:
        """The same edges in tiles of at most ``size``."""
        for start in range(0, len(self.entries), size):
            run = slice(start, start + size)
            weights = None if self.weights is None else self.weights[run]
            yield self._replace(entries=self.entries[run], weights=weights)


@stored_as("block-outline")
class Outline(NamedTuple):
    """What an `Adjacency` knows of a block apart from its edges."""

    block: int
    first: int
    size: int
    readers: dict[int, np.ndarray | None]


class Arcs(NamedTuple):
    """Some edges by vertex number, with a value at both ends. An undirected edge is two arcs."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray | None
    at_tails: Any = None
    at_heads: Any = None

    def edges(self, keep: Any = slice(None)) -> Columns:
        edges = Columns(tail=self.tails[keep], head=self.heads[keep])
        return edges if self.weights is None else edges.assign(weight=self.weights[keep])


@dataclass(frozen=True)
class Tiles:
    """The tiles of all blocks.

    Attributes:
        outlines: Each block's `Outline`, or its `Adjacency`, which has the same fields.
        inward: Each block's stream of the tiles that lead to its rows, by ascending source.
        to_hubs: Its stream of those that lead from its rows to hubs, if there are hubs.
        hubs: Their numbers, ascending.
    """

    bounds: np.ndarray
    outlines: Shards
    inward: Shards
    to_hubs: Shards | None = None
    hubs: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def if_hubs(self) -> list[Shards]:
        """`to_hubs` as the optional last input of an operator."""
        return [] if self.to_hubs is None else [self.to_hubs]

    def checkpoint(self) -> None:
        for part in (self.outlines, self.inward, *self.if_hubs):
            part.checkpoint()

    def over_in_edges(self, ufunc: np.ufunc, values: Shards, weighted: bool = False) -> Shards:
        """Combine the values at the tails of each vertex's in-edges. One exchange."""
        fold = partial(_fold, ufunc, weighted, edges_at_once(values.ctx))
        send = partial(_send_values, fold, self.hubs, self.bounds)
        inbox = post(send, self.outlines, values, *self.if_hubs, name="send vertex values")
        return self.inward.map(partial(fold_rows, fold, ufunc), inbox, name="add up")

    def out_totals(self, weighted: bool, dtype: Any) -> Shards:
        """The number, or total weight, of each vertex's out-edges. One exchange."""
        send = partial(_send_totals, weighted, dtype)
        inbox = post(send, self.inward, *self.if_hubs, name="return slot values")
        return self.outlines.map(partial(_receive_totals, dtype), inbox, name="combine")

    def arcs(self, values: Shards | None = None) -> Shards:
        """Each block's stream of `Arcs`. With ``values``, it takes one exchange."""
        make = partial(_arcs, self.bounds, self.hubs, edges_at_once(self.inward.ctx))
        if values is None:
            bare = partial(_bare_arcs, make)
            return stream(bare, self.outlines, self.inward, *self.if_hubs, name="arcs")
        inputs: list[Any]
        inputs = [post(to_each_reader, self.outlines, values, name="send vertex values"), values]
        if self.to_hubs is not None:
            pick = partial(_at_hubs, self.hubs)
            inputs += self.to_hubs, self.outlines.summarize(pick, add, values, name="hub values")
        return stream(make, self.outlines, self.inward, *inputs, name="arcs")


def to_each_reader(outline: Outline, values: Any) -> Iterator[tuple[Any, Any]]:
    """Address to each block the values that it reads. Those that read all share one message."""
    if whole := [block for block, rows in outline.readers.items() if rows is None]:
        yield whole, values
    for block, rows in outline.readers.items():
        if rows is not None:
            yield block, take(values, rows)


def with_tiles(
    inbox: Inbox, tiles: Iterable[Any], source_of: Callable[[Any], int] = attrgetter("source")
) -> Iterator[tuple[Any, Iterable[Any]]]:
    """Each message with the tiles of its source. A source's later messages have none."""
    groups = groupby(tiles, source_of)
    group: Iterable[Any] = ()
    current = used = -1
    for source, message in inbox:
        while current < source:
            current, group = next(groups, (1 << 62, ()))
        yield message, group if current == source != used else ()
        used = source


def _to_their_owners(
    bounds: np.ndarray, numbers: np.ndarray, values: np.ndarray
) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    """Address ``(rows, values)`` to the owners of some vertices, which ascend."""
    for block, run in split(numbers, bounds[1:-1]):
        yield block, (numbers[run] - bounds[block], values[run])


def _fold(
    ufunc: np.ufunc,
    weighted: bool,
    step: int,
    tile: Tile,
    values: np.ndarray,
    totals: np.ndarray | None,
) -> np.ndarray:
    """Combine ``values`` along a tile into the totals of its heads, which the first call makes."""
    from .kernels import add_along, add_along_weighted

    weights = tile.weights if weighted else None
    dtype = values.dtype
    if ufunc is np.add:
        dtype = np.result_type(dtype, np.int64 if weights is None else weights)
    if totals is None:
        totals = np.full((tile.size, *values.shape[1:]), neutral(ufunc, dtype), dtype)
    totals = totals.astype(np.promote_types(totals.dtype, dtype), copy=False)
    if not len(tile.entries):
        return totals
    if ufunc is np.add and values.ndim == 1:
        entries, values = readonly(tile.entries), readonly(values.astype(totals.dtype, copy=False))
        if weights is None:
            add_along(entries, tile.first, values, totals)
        else:
            add_along_weighted(entries, readonly(weights), tile.first, values, totals)
    elif ufunc is np.add:
        _add_vectors(tile.entries, weights, tile.first, values, totals)
    else:
        for part in tile.cut(max(step // max(values[0].size, 1), 1)):
            combine_at(ufunc, totals, part.heads(), values.take(part.places(), axis=0))
    return totals


def _add_vectors(
    entries: np.ndarray, weights: Any, first: int, values: np.ndarray, totals: np.ndarray
) -> None:
    from .vector_kernels import add_vectors_along

    weights = np.empty(0, totals.dtype) if weights is None else weights
    add_vectors_along(
        readonly(entries),
        readonly(weights.astype(totals.dtype, copy=False)),
        first,
        readonly(values.astype(totals.dtype, copy=False).reshape(len(values), -1)),
        totals.reshape(len(totals), -1),
    )


def _send_values(
    fold: Any,
    hubs: np.ndarray,
    bounds: np.ndarray,
    outline: Outline,
    values: np.ndarray,
    to_hubs: Iterable[Tile] = (),
) -> Iterator[tuple[Any, Any]]:
    yield from to_each_reader(outline, values)
    totals = None
    for tile in to_hubs:
        totals = fold(tile, values, totals)
    if totals is not None:
        yield from _to_their_owners(bounds, hubs, totals)


def fold_rows(fold: Any, ufunc: np.ufunc, tiles: Iterable[Tile], inbox: Inbox) -> np.ndarray:
    """A block's totals, from its tiles and from the other blocks' shares of its hubs."""
    totals: Any = None
    shares = []
    for message, group in with_tiles(inbox, tiles):
        if isinstance(message, tuple):
            shares.append(message)
        for tile in group:
            totals = fold(tile, message, totals)
    for rows, values in shares:
        totals = totals.astype(np.promote_types(totals.dtype, values.dtype), copy=False)
        totals[rows] = ufunc(totals[rows], values)
    return totals


def _send_totals(
    weighted: bool, dtype: Any, tiles: Iterable[Tile], to_hubs: Iterable[Tile] = ()
) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    for stored in (tiles, to_hubs):
        for tile in (tile for tile in stored if len(tile.entries)):
            places = tile.places()
            starts = np.flatnonzero(np.diff(places, prepend=-1))
            if weighted and tile.weights is not None:
                totals = np.add.reduceat(tile.weights, starts, dtype=dtype)
            else:
                totals = np.diff(starts, append=len(places)).astype(np.min_scalar_type(len(places)))
            rows = places[starts] if tile.tails is None else tile.tails[places[starts]]
            yield tile.source, (rows.astype(np.int32), totals)


def _receive_totals(dtype: Any, outline: Outline, inbox: Inbox) -> np.ndarray:
    totals = np.zeros(outline.size, dtype)
    for _, (rows, values) in inbox:
        totals[rows] += values.astype(dtype)
    return totals


def _at_hubs(hubs: np.ndarray, outline: Outline, values: np.ndarray) -> list[np.ndarray]:
    rows = hubs - outline.first
    rows = rows[(rows >= 0) & (rows < outline.size)]
    return [values[rows]] if len(rows) else []


def _bare_arcs(
    make: Any, outline: Outline, tiles: Iterable[Tile], to_hubs: Iterable[Tile] = ()
) -> Iterator[Arcs]:
    return make(outline, tiles, None, None, to_hubs)


def _arcs(
    bounds: np.ndarray,
    hubs: np.ndarray,
    step: int,
    outline: Outline,
    tiles: Iterable[Tile],
    inbox: Inbox | None,
    own: np.ndarray | None,
    to_hubs: Iterable[Tile] = (),
    at_hubs: list[np.ndarray] | None = None,
) -> Iterator[Arcs]:
    number_type = np.int32 if bounds[-1] < 1 << 31 else np.int64

    def of(group: Iterable[Tile], at_tails: Any, at_heads: Any, inward: bool) -> Iterator[Arcs]:
        for tile in (part for whole in group for part in whole.cut(step)):
            places, heads = tile.places(), tile.heads()
            rows = places if tile.tails is None else tile.tails[places]
            ends = () if own is None else (take(at_tails, places), take(at_heads, heads))
            yield Arcs(
                (rows + bounds[tile.source]).astype(number_type),
                (heads + outline.first if inward else hubs[heads]).astype(number_type),
                tile.weights,
                *ends,
            )

    for values, group in [(None, tiles)] if inbox is None else with_tiles(inbox, tiles):
        yield from of(group, values, own, True)
    yield from of(to_hubs, own, at_hubs and np.concatenate(at_hubs), False)
