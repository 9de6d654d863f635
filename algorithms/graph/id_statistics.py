"""The first pass over a graph's input: what kind of ids it has, and where to cut their range."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from ...framework import Columns, InputError, Shards, Text
from ...tags import stored_as
from .column_roles import roles_in_table

SIGN_BIT = 1 << 63
_POINTS_PER_BATCH = 1024
_POINTS_PER_BLOCK = 128
_MIXED_IDS = "Some vertex ids are integers and others are names. Convert them all to one kind."
_WIDE_IDS = (
    "Vertex ids must all fit signed or all fit unsigned 64 bits, but they run from {} to {}. "
    "Convert them to strings to have them treated as names."
)


def as_ids(values: Any) -> np.ndarray | Text:
    """Check a column of vertex ids, and make it `Text`, ``int32``, ``int64`` or ``uint64``."""
    if isinstance(values, Text):
        return values
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu" and values.ndim == 1:
        return (
            values if values.dtype in (np.int32, np.uint64) else values.astype(np.int64, copy=False)
        )
    values = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if values and all(isinstance(value, str) for value in values):
        return Text.from_strings(values)
    for value in values:
        if not isinstance(value, int | np.integer | str):
            raise InputError(f"A vertex id must be an integer or a string, not {value!r}.")
    if any(isinstance(value, str) for value in values):
        raise InputError(_MIXED_IDS)
    low, high = int(min(values, default=0)), int(max(values, default=0))
    return np.array(values, _id_type(low, high))


def edge_columns(_: int, batches: Iterable[Any]) -> Iterator[Columns]:
    """Bring batches of edges of any kind into the form ``Columns(tail, head[, weight])``."""
    for batch in filter(len, batches):
        columns = _columns_of(batch)
        if len(columns) not in (2, 3):
            raise InputError(
                f"An edge must be (tail, head) or (tail, head, weight), not {batch[0]!r}. "
                "If the items have columns, name them with tail=, head= and weight=."
            )
        edges = Columns(tail=as_ids(columns[0]), head=as_ids(columns[1]))
        yield edges.assign(weight=_as_weights(columns[2])) if len(columns) == 3 else edges


def vertex_columns(_: int, batches: Iterable[Any]) -> Iterator[Columns]:
    """Bring batches of vertex ids of any kind into the form ``Columns(id)``."""
    for batch in filter(len, batches):
        yield Columns(id=as_ids(batch[batch.names[0]] if isinstance(batch, Columns) else batch))


def _columns_of(batch: Any) -> list[Any]:
    titles = batch.names if isinstance(batch, Columns) else getattr(batch[0], "_fields", ())
    columns = _by_position(batch)
    roles = None if titles[:2] in ((), ("tail", "head")) else roles_in_table(titles)
    return columns if roles is None else [columns[role] for role in roles]


def _by_position(batch: Any) -> list[Any]:
    if isinstance(batch, Columns):
        return [batch[name] for name in batch.names]
    if isinstance(batch, np.ndarray) and batch.ndim == 2:
        return list(batch.T)
    for edge in batch:
        if not isinstance(edge, tuple | list | np.ndarray):
            return []
        if len(edge) != len(batch[0]):
            raise InputError(f"Edges must have equally many fields, unlike {batch[0]} and {edge}.")
    return list(zip(*batch, strict=True))


def _as_weights(values: Any) -> np.ndarray:
    weights = np.asarray(values)
    if weights.dtype == object and all(isinstance(weight, Decimal) for weight in weights):
        weights = weights.astype(np.float64)
    if weights.dtype.kind not in "biuf" or weights.ndim != 1:
        raise InputError(f"Edge weights must be numbers; these start with {values[0]!r}.")
    exact = weights.dtype.kind != "f" and int(weights.max()) < SIGN_BIT
    return weights.astype(np.int64 if exact else np.float64, copy=False)


def _id_type(low: int, high: int) -> type:
    if low >= -SIGN_BIT and high < SIGN_BIT:
        return np.int64
    if low >= 0 and high < 2 * SIGN_BIT:
        return np.uint64
    raise InputError(_WIDE_IDS.format(low, high))


@stored_as("id-statistics")
@dataclass(frozen=True)
class IdStatistics:
    """What was seen of the input.

    Blocks work on *keys*: the ids less `shift`, which are signed and as narrow as possible.

    Attributes:
        kinds: Which of "names", "integers", "unweighted", "int64" and "float64" occur.
        extremes: The least and the greatest integer id, if there is one.
        points: A sample of the ids, as their bits in ``int64``.
        loads: How much work each point stands for.
        heaviest: The load of the block that has most of the input.
    """

    kinds: frozenset[str] = frozenset()
    extremes: tuple[int, ...] = ()
    points: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    loads: np.ndarray = field(default_factory=lambda: np.empty(0))
    heaviest: float = 0.0

    @property
    def id_type(self) -> type:
        return _id_type(*self.extremes or (0, 0))

    @property
    def key_type(self) -> type:
        low, high = self.extremes or (0, 0)
        return np.int32 if high - low < 1 << 31 else np.int64

    @property
    def shift(self) -> int:
        """What to subtract from an id's bits, wrapping around, to get its key."""
        if self.key_type is np.int64:
            return -SIGN_BIT if self.id_type is np.uint64 else 0
        return (min(self.extremes, default=0) + SIGN_BIT) % (2 * SIGN_BIT) - SIGN_BIT

    @property
    def key_range(self) -> tuple[int, int]:
        low, high = self.extremes or (0, 0)
        least = (low - self.shift + SIGN_BIT) % (2 * SIGN_BIT) - SIGN_BIT
        return least, least + high - low

    @property
    def weight_type(self) -> str | None:
        return next((kind for kind in ("float64", "int64") if kind in self.kinds), None)

    def quantiles(self, count: int) -> np.ndarray:
        """``count`` points that cut the sample into ``count + 1`` equal loads."""
        if not len(self.points):
            return np.zeros(count, np.int64)
        order = np.argsort(self.points.view(self.id_type), kind="stable")
        cumulative = np.cumsum(self.loads[order])
        targets = np.arange(1, count + 1) * (cumulative[-1] / (count + 1))
        return self.points[order[np.searchsorted(cumulative, targets, "right")]]

    def splitters(self, blocks: int, group_bits: int = 0) -> np.ndarray:
        """The first keys of blocks 1, 2, ...

        Ids that differ only in their low ``group_bits`` stay together, unless they fill a block.
        """
        firsts = self.quantiles(blocks - 1)
        if group_bits and len(firsts):
            groups = firsts >> group_bits << group_bits
            lowest = np.int64(min(self.extremes, default=0))
            firsts = np.where(np.diff(groups, prepend=lowest) > 0, groups, firsts)
        return firsts - self.shift

    def heavier_than(self, load: float) -> np.ndarray:
        """The ids, as points, that have more than this load each."""
        points, places = np.unique(self.points, return_inverse=True)
        return points[np.bincount(places, self.loads, len(points)) > load]


def id_statistics(edges: Shards, vertices: Shards, directed: bool) -> IdStatistics:
    """Look at every block's streams of edge and vertex batches."""
    limit = max(16 * _POINTS_PER_BATCH, _POINTS_PER_BLOCK * edges.ctx.blocks)
    found: IdStatistics = edges.reduce(
        partial(_of_block, directed, limit), partial(_merge, limit), vertices, name="survey"
    )
    if {"names", "integers"} <= found.kinds:
        raise InputError(_MIXED_IDS)
    if "unweighted" in found.kinds and found.weight_type:
        raise InputError("Some edges have a weight and others have none. Give all of them one.")
    return found


def _of_block(
    directed: bool, limit: int, edges: Iterable[Columns], vertices: Iterable[Columns]
) -> IdStatistics:
    # A directed edge is stored with its head. Its tail counts a little all the same, so that
    # vertices without in-edges are spread too.
    parts = [_of_ids(batch["id"], 1.0) for batch in vertices]
    for batch in edges:
        weight = batch["weight"].dtype.name if "weight" in batch.names else "unweighted"
        parts.append(IdStatistics(frozenset([weight])))
        parts.append(_of_ids(batch["head"], 1.0))
        parts.append(_of_ids(batch["tail"], 0.125 if directed else 1.0))
    found = _merge(limit, IdStatistics(), *parts)
    return replace(found, heaviest=float(found.loads.sum()))


def _of_ids(ids: np.ndarray | Text, load: float) -> IdStatistics:
    if isinstance(ids, Text):
        return IdStatistics(frozenset(["names"]))
    count = min(len(ids), _POINTS_PER_BATCH)
    # One point per stretch, at a varying place: a fixed step could fall in with a pattern.
    steps = np.arange(count)
    places = (steps + steps * 0.6180339887 % 1) * (len(ids) / count)
    points = ids[places.astype(np.int64)].astype(np.int64)
    extremes = int(ids.min()), int(ids.max())
    return IdStatistics(
        frozenset(["integers"]), extremes, points, np.full(count, load * len(ids) / count)
    )


def _merge(limit: int, *parts: IdStatistics) -> IdStatistics:
    extremes = [value for part in parts for value in part.extremes]
    merged = IdStatistics(
        frozenset().union(*(part.kinds for part in parts)),
        (min(extremes), max(extremes)) if extremes else (),
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.loads for part in parts]),
        max(part.heaviest for part in parts),
    )
    if len(merged.points) <= limit:
        return merged
    kept = limit // 2
    loads = np.full(kept, merged.loads.sum() / kept)
    return replace(merged, points=merged.quantiles(kept), loads=loads)
