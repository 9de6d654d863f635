"""From edges that lie anywhere to one `Adjacency` per block, or to tiles if that is too large.

The edges cross the network once, to the block that owns their head. Each block then tells the
owners of its tails that it needs them. That both completes the owners' sets of vertices and
settles, for good, which values travel where in an iteration.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...framework import DIA, Context, InputError, Shards
from .adjacency import Adjacency
from .id_statistics import IdStatistics, edge_columns, id_statistics, vertex_columns
from .names import number_names
from .parallel_edges import merge_weights
from .partition import Partition
from .radix import sort_pairs
from .relabel import distinct, pack, readonly, run_starts, stable_order, translate
from .routing import lookup, split
from .shuffle import Parcel, send_edges
from .streams import FEWEST_AT_ONCE, streamed
from .tiles import Tiles

# A block that needs one in so many of another's vertices gets them all: nothing has to be picked
# out then, and the blocks of one rank share a single copy.
WHOLE_BLOCK_RATIO = 4
MAX_SLOTS = MAX_ENTRIES = (1 << 31) - 1
# A vertex with fewer edges is never a reason to split the graph differently.
HUB_EDGES = 1 << 17
# What building an `Adjacency` takes for each entry, at its peak.
_ENTRY_BYTES = 64


@dataclass(frozen=True)
class Recipe:
    """What a graph is made from.

    Attributes:
        edges: Its edges.
        vertices: Further vertices.
        combine: How the weights of parallel edges merge; ``None`` keeps such edges apart.
        loops: Whether loops stay.
        table: The real ids, if the edges hold numbers that stand for them.
        group_bits: Ids that differ only in so many low bits should share a block.
        cache: Whether to keep the edges between the passes over them.
    """

    edges: DIA
    vertices: DIA
    combine: np.ufunc | None = None
    loops: bool = True
    table: Partition | None = None
    group_bits: int = 0
    cache: bool = True

    @property
    def as_given(self) -> bool:
        """Whether `edges` are the graph's edges as they stand, with their real ids."""
        return self.combine is None and self.table is None


@dataclass(frozen=True)
class Built:
    """A finished graph. ``table`` is the oldest partition of its vertices, which has their ids."""

    edges: Shards | Tiles
    partition: Partition
    table: Partition
    weight_type: str | None
    edge_count: int
    loop_count: int
    repeat_count: int


def build(recipe: Recipe, directed: bool, vertex_set: object) -> Built:
    """Run the exchanges that build a graph."""
    ctx, table = recipe.edges.ctx, recipe.table
    edges = _input(recipe.edges.map_blocks(edge_columns, name="edges"), recipe.cache)
    vertices = _input(recipe.vertices.map_blocks(vertex_columns, name="vertices"), True)
    found = id_statistics(edges, vertices, directed)
    if "names" in found.kinds:
        edges, vertices, names, name_bounds = number_names(edges, vertices)
        table = Partition(name_bounds, names, True, vertex_set)
        found = id_statistics(edges, vertices, directed)
    # The builders drop the input as soon as they have sent it.
    inputs = [edges, vertices]
    del edges, vertices
    stored: Shards | Tiles
    if _needs_tiles(ctx, found):
        from .build_tiles import build_tiles

        rules = directed, recipe.combine, recipe.loops, recipe.group_bits, WHOLE_BLOCK_RATIO
        stored, keys, bounds, counts = build_tiles(inputs, found, *rules)
    else:
        splitters = found.splitters(ctx.blocks, recipe.group_bits)
        stored, keys, bounds = _build_rows(inputs, found, splitters, directed, recipe)
        counts = stored.reduce(partial(_count_edges, directed), np.add, name="count edges")

    ids = keys.map(partial(_ids_of, IdStatistics(found.kinds, found.extremes)), name="ids")
    if table is not None:
        ids = lookup(table.ids, table.bounds, ids).cache()
    partition = Partition(bounds, ids, table is not None and table.named, vertex_set)
    oldest = table if table is not None and table.vertex_set is vertex_set else partition
    return Built(stored, partition, oldest, found.weight_type, *counts.tolist())


def whole_adjacency(arcs: DIA, numbers: DIA, bounds: np.ndarray, kind: str | None) -> Shards:
    """Each block's `Adjacency`, from numbered arcs with this kind of weights and all vertices."""
    found = IdStatistics(
        frozenset(["integers", kind or "unweighted"]), (0, max(int(bounds[-1]) - 1, 0))
    )
    inputs = [streamed(arcs), streamed(numbers)]
    return _build_rows(inputs, found, bounds[1:-1], True, Recipe(arcs, numbers))[0]


def _input(columns: DIA, cache: bool) -> Shards:
    # Released checkpoints know these operators by their number and names.
    columns = columns.map_blocks(_same, name="shards")
    return streamed(columns.cache() if cache else columns.map_blocks(_same, name="cache"))


def _same(_: int, batches: Iterable[Any]) -> Iterable[Any]:
    return batches


def _needs_tiles(ctx: Context, found: IdStatistics) -> bool:
    """Whether a block would not fit in memory, or one vertex has more than a block's share."""
    share = found.loads.sum() / ctx.blocks
    if ctx.memory is not None:
        fitting = max(ctx.memory // 2 // _ENTRY_BYTES, FEWEST_AT_ONCE)
        if max(share, found.heaviest) > fitting:
            return True
    return len(found.heavier_than(max(share, HUB_EDGES))) > 0


def _build_rows(
    inputs: list[Shards], found: IdStatistics, splitters: np.ndarray, directed: bool, recipe: Recipe
) -> tuple[Shards, Shards, np.ndarray]:
    """Each block's `Adjacency` and the keys of its vertices, and the blocks' bounds."""
    send = partial(send_edges, IdStatistics(found.kinds, found.extremes), splitters, directed)
    index = recipe.edges.ctx.shards(int)
    inbox = inputs.pop(0).exchange(send, inputs.pop(), index, name="send edges")
    requests = inbox.exchange(partial(_request_tails, splitters), index, name="request tails")
    keys = requests.map(lambda asked: distinct(*asked.values()), name="find vertices").cache()
    bounds = np.cumsum([0, *keys.gather(len)])
    answers = requests.exchange(_answer_tails, keys, index, name="place tails")
    assemble = partial(_assemble, bounds, recipe.combine, recipe.loops)
    return (
        inbox.map(assemble, requests, answers, keys, index, name="adjacency").cache(),
        keys,
        bounds,
    )


def _ids_of(found: IdStatistics, keys: np.ndarray) -> np.ndarray:
    return (keys.astype(np.int64) + found.shift).view(found.id_type)


def _request_tails(
    splitters: np.ndarray, inbox: dict[int, Parcel], index: int
) -> dict[int, np.ndarray]:
    tails = distinct(*(edges.tails for edges in inbox.values()))
    requests = {block: tails[run] for block, run in split(tails, splitters)}
    own = [keys for edges in inbox.values() for keys in (edges.heads, edges.vertices)]
    requests[index] = distinct(requests.get(index, tails[:0]), *own)
    return requests


def _find_readers(
    requests: dict[int, np.ndarray], keys: np.ndarray, index: int
) -> dict[int, np.ndarray | None]:
    """The rows that each block that asked will have slots for; ``None`` stands for all."""
    few = {
        block: asked
        for block, asked in requests.items()
        if block != index and len(asked) * WHOLE_BLOCK_RATIO < len(keys)
    }
    ends = np.cumsum([len(asked) for asked in few.values()], dtype=np.int64)
    rows = np.split(translate(keys, *few.values()), ends)
    return {**dict.fromkeys(requests), **dict(zip(few, rows, strict=False))}


def _answer_tails(
    requests: dict[int, np.ndarray], keys: np.ndarray, index: int
) -> dict[int, tuple[np.ndarray, np.ndarray | None]]:
    """Give each block the keys and rows of its slots here."""
    whole = keys, None
    return {
        block: whole if rows is None else (requests[block], rows)
        for block, rows in _find_readers(requests, keys, index).items()
    }


def _assemble(
    bounds: np.ndarray,
    combine: np.ufunc | None,
    loops: bool,
    inbox: dict[int, Parcel],
    requests: dict[int, np.ndarray],
    answers: dict[int, tuple[np.ndarray, np.ndarray | None]],
    keys: np.ndarray,
    index: int,
) -> Adjacency:
    number_type = np.int32 if bounds[-1] < 1 << 31 else np.int64
    numbers, segments, count = [], {}, 0
    for owner, (slot_keys, rows) in answers.items():
        rows = np.arange(len(slot_keys), dtype=number_type) if rows is None else rows
        numbers.append(rows + number_type(bounds[owner]))
        segments[owner] = slice(count, count + len(rows))
        count += len(rows)
    if (entries := sum(len(edges.tails) for edges in inbox.values())) > MAX_ENTRIES:
        raise InputError(
            f"One block would hold {entries} edges, past {MAX_ENTRIES}. Raise --blocks."
        )
    if count > MAX_SLOTS:
        raise InputError(f"One block would see {count} vertices, past {MAX_SLOTS}. Raise --blocks.")

    pieces = inbox.values()
    seen = np.concatenate([slot_keys for slot_keys, _ in answers.values()])
    slots = translate(seen, *(edges.tails for edges in pieces))
    rows = translate(keys, *(edges.heads for edges in pieces))
    weights: Any = [edges.weights for edges in pieces]
    weights = None if weights[0] is None else np.concatenate(weights)
    if not loops and not (proper := slots - segments[index].start != rows).all():
        rows, slots = rows[proper], slots[proper]
        weights = None if weights is None else weights[proper]
    offsets, slots, weights = _compress(len(keys), rows, slots, weights, combine)

    readers = _find_readers(requests, keys, index)
    first = int(bounds[index])
    return Adjacency(
        index, first, offsets, slots, weights, np.concatenate(numbers), segments, readers
    )


def _compress(
    size: int,
    rows: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray | None,
    combine: np.ufunc | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    from .kernels import unpack

    entries = pack(rows, slots)
    if weights is None:
        entries = sort_pairs(entries)
    else:
        order = stable_order(slots)
        order = order[stable_order(rows[order])]
        entries, weights = entries[order], weights[order]
    if combine is not None and not (starts := run_starts(entries)).all():
        entries = entries[starts]
        weights = None if weights is None else merge_weights(combine, weights, starts)
    offsets, slots = np.zeros(size + 1, np.int64), np.empty(len(entries), np.int32)
    unpack(entries, offsets, slots)
    return offsets, slots, weights


def _count_edges(directed: bool, adjacency: Adjacency) -> np.ndarray:
    """This block's share of the edges, of the loops, and of the edges that repeat another."""
    from .kernels import count_edges

    offsets, slots = readonly(adjacency.offsets), readonly(adjacency.slots)
    return np.array(count_edges(offsets, slots, adjacency.own.start, directed))
