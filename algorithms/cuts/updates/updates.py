"""The minimum cut after each of a list of insertions and deletions.

All updates are known at the start, so the graph is contracted once for all of them, by the rounds
of `minimum_cut`. The blocks then take a stretch of the updates each; see `windows`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from operator import add

import numpy as np

from ....framework import DIA, Broadcast, Columns, Shards, readonly, share
from ...files.queries import QuerySource
from ...flows.units import Unit, capacity_unit
from ...graph import Adjacency, Graph, Rounds
from ...graph.relabel import relabel
from ...graph.remainder import LOCAL_EDGES
from ..mincut.cut import graph_to_cut
from ..mincut.level import Level, lift
from ..mincut.passes import replicate_level
from ..mincut.rows import IMMOVABLE, Findings, Rows, find_contractions
from ..mincut.search import Search
from .history import History, entries_of
from .windows import WEIGHT, Window, lower_to_degrees, part_of, settle, shrink


@dataclass(frozen=True)
class CutUpdates:
    """The minimum cut before the ``updates``, after the last, and in ``values`` after each."""

    initial: float
    value: float
    updates: int
    values: DIA


def minimum_cut_updates(
    graph: Graph,
    updates: QuerySource,
    *,
    core: int | None = None,
    weighted: bool = True,
    seed: int = 0,
    local_edges: int = LOCAL_EDGES,
    checkpoint_every: int | None = None,
) -> CutUpdates:
    """The value of the minimum cut after each update of a file, a DIA or a list.

    ``("+", u, v, weight)`` adds to the weight of an edge, which need not be there yet; the default
    is 1. ``("-", u, v)`` removes an edge whole. The vertices never change. The graph and the
    options are as in `minimum_cut`; a ``core`` is taken once, before the updates.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     path = Graph(ctx.distribute([(1, 2, 4), (2, 3, 5)]))
    ...     cuts = minimum_cut_updates(path, [("+", 1, 3, 2), ("-", 2, 1), ("-", 1, 3)])
    ...     cuts.initial, cuts.values.to_numpy("value").tolist()
    (4, [6, 2, 0])
    """
    graph = graph_to_cut(graph, core, weighted, seed, local_edges, checkpoint_every)
    ctx, history = graph.ctx, History.read(graph, updates, weighted)
    unit = capacity_unit(graph, "a minimum cut", history.weights)
    spans, deleted = history.spans(unit)
    first = _Lasting(graph, unit, (), ctx.broadcast(deleted))
    touched, ends = relabel(spans[:, :WEIGHT].ravel())
    spans[:, :WEIGHT], shared = ends.reshape(-1, 2), ctx.broadcast(touched)

    degrees = first.rows.map(Rows.degrees)
    parts = graph.outlines.reduce(partial(_pick, shared), add, degrees, name="degrees")
    others = min(least for _, least in parts)
    values = np.full(history.count + 1, IMMOVABLE)
    lower_to_degrees(np.concatenate([*(own for own, _ in parts), [others]]), spans, values)

    if values.any():
        rounds = Rounds(ctx, "contractions", checkpoint_every, graph)
        level = _FixedSearch(int(values.max()), local_edges, seed, rounds).shrink(first)
        numbers = lift(level.graph.numbers().shards, level.steps)
        parts = graph.outlines.reduce(partial(_pick, shared), add, numbers, name="ends")
        spans[:, :WEIGHT] = np.concatenate([own for own, _ in parts])[spans[:, :WEIGHT]]
        prepare = partial(_prepare, ctx.broadcast((spans, values)))
        window = replicate_level(level, "Following a minimum cut", prepare)
        cuts = ctx.shards(int).map(partial(_settle, ctx.blocks), window, name="cuts").cache()
    else:
        count, blocks = len(values), ctx.blocks
        cuts = ctx.shards(lambda block: np.zeros(len(share(count, blocks, block)), np.int64))
    initial, *_, last = cuts.reduce(lambda own: [*own[:1].tolist(), *own[-1:].tolist()], add)
    rows = cuts.map(partial(_after_updates, unit, len(values), ctx.blocks), ctx.shards(int))
    return CutUpdates(unit.weight(initial), unit.weight(last), history.count, rows.to_dia())


@dataclass(frozen=True)
class _Lasting(Level):
    """The graph with the weight 0 on the ``deleted`` edges, which are keys of `entries_of`."""

    deleted: Broadcast[np.ndarray] | None = None

    @property
    def rows(self) -> Shards:
        assert isinstance(self.scale, Unit)
        assert self.deleted is not None
        return self.graph.adjacency.map(partial(_lasting_rows, self.scale, self.deleted))


def _lasting_rows(unit: Unit, deleted: Broadcast[np.ndarray], adjacency: Adjacency) -> Rows:
    given = (
        np.ones(len(adjacency.slots), np.int64) if adjacency.weights is None else adjacency.weights
    )
    weights = unit.units(given)
    weights[entries_of(adjacency, deleted.value)[1]] = 0
    return Rows(adjacency.offsets, adjacency.slots, readonly(weights), adjacency.own.start)


class _FixedSearch(Search):
    """Keeps its bound, since a cut of the lasting edges is no cut of any moment."""

    def __init__(self, bound: int, local_edges: int, seed: int, rounds: Rounds) -> None:
        super().__init__(local_edges, seed, rounds, _strongly_joined)
        self.bound = bound

    def _offer_degrees(self, level: Level) -> None:
        pass

    def _finish(self, level: Level) -> None:
        pass


def _strongly_joined(rows: Rows, slots: int, _: int, bound: int, *, scan: bool = True) -> Findings:
    degrees = np.full(len(rows.offsets) - 1, IMMOVABLE)
    return find_contractions(rows, slots, 0, bound, scan=scan, degrees=degrees)


def _pick(
    touched: Broadcast[np.ndarray], own: Adjacency, values: np.ndarray
) -> list[tuple[np.ndarray, int]]:
    """The values of the block's touched vertices, and the least of the others'."""
    start, stop = np.searchsorted(touched.value, [own.first, own.first + own.size])
    rows = touched.value[start:stop] - own.first
    return [(values[rows], int(np.delete(values, rows).astype(np.int64).min(initial=IMMOVABLE)))]


def _prepare(shared: Broadcast[tuple[np.ndarray, np.ndarray]], rows: Rows) -> tuple[Window, bool]:
    spans, values = shared.value
    return shrink(part_of(Window(rows, spans, values), 0, len(values)))


def _settle(blocks: int, block: int, shrunk: tuple[Window, bool]) -> np.ndarray:
    window, final = shrunk
    own = share(len(window.values), blocks, block)
    if final or not own:
        return window.values[own.start : own.stop]
    return settle(part_of(window, own.start, own.stop))


def _after_updates(unit: Unit, count: int, blocks: int, values: np.ndarray, block: int) -> Columns:
    return Columns(value=unit.weight(values[share(count, blocks, block).start == 0 :]))
