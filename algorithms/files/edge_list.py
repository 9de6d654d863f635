"""What every reader gives: the edges as the file lists them, and the vertices that it declares."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...framework import DIA, Columns, InputError, Text, concat
from ...tags import stored_as
from ..graph import Graph

MAX_ISOLATED = 10_000_000


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_edges`."""

    directed: bool | None = None
    weighted: bool | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    columns: Sequence[str | int] | None = None
    names: bool | None = None
    symmetrize: bool = False
    max_isolated: int = MAX_ISOLATED
    vertex_labels: bool | None = None
    weight_attribute: str | None = None
    _width: int | None = None
    """The fields that every line must have, where ``columns`` are a reader's choice."""

    def admit(self, vertices: int, edges: int, path: str, line: int) -> None:
        """Refuse a header whose vertices, unlike the data, would take memory beyond the limit."""
        if max(vertices, edges) >= 2**63:
            raise InputError("the header's sizes are past the limit of 2^63 - 1.", path, line)
        if vertices - 2 * edges > self.max_isolated:
            raise InputError(
                f"the header declares {vertices:,} vertices for {edges:,} edges, so at least "
                f"{vertices - 2 * edges:,} would be isolated; the limit is {self.max_isolated:,}. "
                "Mend the header, or raise --max-isolated.",
                path,
                line,
            )


@dataclass(frozen=True)
class EdgeList:
    """The content of a graph file.

    ``edges`` holds ``Columns(tail, head[, weight])`` in the file's order, loops and repeats
    included, and ``count`` is their number. An undirected edge appears once. ``vertices`` are
    those that the file declares apart from its edges. ``notes`` say what was decided on the way.
    """

    edges: DIA
    count: int
    format: str
    directed: bool
    weighted: bool
    vertices: DIA | range | None = None
    notes: tuple[str, ...] = ()

    def graph(self) -> Graph:
        """The graph of these edges and vertices."""
        return Graph(self.edges, self.vertices, directed=self.directed, cache=False)


@stored_as("edge-tally")
class Tally(NamedTuple):
    """What one pass over the edges finds. ``lowest`` is over both ends, and at most 1."""

    edges: int = 0
    lowest: int = 1
    highest_tail: int = 0
    highest_head: int = 0
    real_weights: bool = False
    mutual: int = 0


def settle(parsed: DIA, path: str) -> tuple[DIA, Tally]:
    """Parse now and keep the result, with one type of weight in all batches."""
    edges = parsed.cache()
    tally = edges.summarize(_tally, _add, name="parse").value()
    if tally.lowest < 0 and max(tally.highest_tail, tally.highest_head) >= 2**63:
        raise InputError(
            "some ids are negative and some are 2^63 or more, so no 64-bit type holds them all. "
            "Pass --names to take ids as text.",
            path,
        )
    return (edges.map_batches(_with_real_weights) if tally.real_weights else edges), tally


def require_count(found: int, declared: int, what: str, path: str, line: int) -> None:
    """Raise unless the file holds as many of something as its header says."""
    if found != declared:
        advice = "Was the file cut short?" if found < declared else "Mend the header."
        cause = f"the header declares {declared:,} {what}, but the file has {found:,}. {advice}"
        raise InputError(cause, path, line)


def two_sided(listed: EdgeList, left: int) -> EdgeList:
    """Number the heads after the tails, for a file in which both sides count from 1."""
    note = f"two sides: the ids in the second column are raised by {left}"
    edges = listed.edges.map_batches(partial(_raise_heads, left))
    return replace(listed, edges=edges, notes=(*listed.notes, note))


def both_ways(listed: EdgeList, sign: int = 1) -> EdgeList:
    """Add the reverse of each edge but the loops, with its weight times ``sign``."""
    edges = listed.edges.map_batches(partial(_with_reverse, sign))
    return replace(listed, edges=edges, count=edges.size(), directed=True)


def with_directions(listed: EdgeList, tally: Tally, options: ReadOptions) -> EdgeList:
    """Resolve the edges' column ``mutual``, which is true for those that are undirected."""
    if 0 < tally.mutual < tally.edges and options.directed is not False:
        note = f"{tally.mutual} undirected among directed edges: each is taken in both directions"
        listed = replace(both_ways(listed), notes=(*listed.notes, note))
    elif tally.edges:
        listed = replace(listed, directed=not tally.mutual)
    return replace(listed, edges=listed.edges.map_batches(_without_mutual))


def _without_mutual(batch: Columns) -> Columns:
    return batch.select(*batch.names[:-1])


def _tally(_: int, batches: Iterable[Columns]) -> Tally:
    tally = Tally()
    for batch in filter(len, batches):
        real = "weight" in batch.names and batch["weight"].dtype.kind == "f"
        bounds = (0, 0, 0)
        if not isinstance(tails := batch["tail"], Text):
            heads = batch["head"]
            bounds = min(int(tails.min()), int(heads.min())), int(tails.max()), int(heads.max())
        mutual = int(batch["mutual"].sum()) if "mutual" in batch.names else 0
        tally = _add(tally, Tally(len(batch), *bounds, real, mutual))
    return tally


def _add(left: Tally, right: Tally) -> Tally:
    return Tally(
        left.edges + right.edges,
        min(left.lowest, right.lowest),
        max(left.highest_tail, right.highest_tail),
        max(left.highest_head, right.highest_head),
        left.real_weights or right.real_weights,
        left.mutual + right.mutual,
    )


def _with_real_weights(batch: Columns) -> Columns:
    return batch.assign(weight=np.asarray(batch["weight"], np.float64))


def _raise_heads(amount: int, batch: Columns) -> Columns:
    return batch.assign(head=batch["head"].astype(np.int64) + amount)


def _with_reverse(sign: int, batch: Columns) -> Columns:
    mutual = batch["mutual"] if "mutual" in batch.names else True
    positions = np.flatnonzero((batch["tail"] != batch["head"]) & mutual)
    proper = batch[positions]
    reverse = proper.assign(tail=proper["head"], head=proper["tail"])
    if "weight" in batch.names:
        reverse = reverse.assign(weight=sign * proper["weight"])
    both = concat([batch, reverse])
    # Each edge is followed by its reverse, so that the order does not depend on the batches.
    origin = np.concatenate([np.arange(len(batch)), positions])
    return both[np.argsort(origin, kind="stable")]
