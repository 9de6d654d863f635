"""Traversals whose rounds cost what their active vertices and those vertices' edges cost."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ...framework import InputError, Shards
from ...tags import stored_as
from . import offers
from .adjacency import Adjacency
from .graph import Graph
from .inner_edges import InnerEdges, border, inner_edges
from .layers import Layers, flattened, overlaid, values_at
from .offers import Rule, Sparse, locate
from .streams import Inbox, edges_at_once, post, select
from .tiles import Outline
from .values import VertexValues

# A round pulls once it has one in so many of the edges. If the first offer wins, a vertex stops at
# its first active neighbour, and pulling pays much earlier.
_PULL_RATIO, _EARLY_PULL_RATIO = 3, 64
# A block carries about so many changes from round to round before they become a layer.
RECENT_ROWS = 1 << 10


@stored_as("frontier-state")
class _State(NamedTuple):
    """A block's rows that are active or changed of late, ascending."""

    rows: np.ndarray
    values: np.ndarray
    active: np.ndarray
    first: int
    """The number of the block's first vertex."""
    offered: int = 0
    """How many rows made offers in the last round."""


@stored_as("frontier-census")
class _Census(NamedTuple):
    """About ``edges`` leave the active vertices, and ``resting`` recent rows are inactive."""

    active: int
    edges: int
    resting: int
    offered: int
    least: Any


class Frontier:
    """A value for each vertex of a graph, and the set of *active* vertices that pass theirs on.

    In each `advance`, the active vertices make an offer along their out-edges, and the vertices
    that this changes are active next. A frontier is true while some are.

    Args:
        graph: Edges are followed in their direction.
        start: The values of the first active vertices, by id. Or values for all vertices, of which
            those that differ from ``default`` are active. A value may be a vector.
        default: The value of the other vertices.
        backwards: Follow edges against their direction. Such a frontier always pushes, along the
            in-edges that `Graph.adjacency` holds, and so needs no reversed graph.
        active: With values for all vertices, which of them start active instead.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     pipes = Graph(ctx.distribute([("a", "b", 5), ("b", "c", 3), ("a", "c", 2)]))
    ...     widest = Frontier(pipes, {"a": 99}, default=0)
    ...     while widest:
    ...         widest.advance(np.minimum, np.maximum)
    ...     widest.values.to_dict()
    {'a': 99, 'b': 5, 'c': 3}

    Attributes:
        direction: How the last round went: ``"push"`` or ``"pull"``.
    """

    def __init__(
        self,
        graph: Graph,
        start: Mapping[Any, Any] | VertexValues,
        default: Any = None,
        *,
        backwards: bool = False,
        active: VertexValues | None = None,
    ) -> None:
        self.graph, self._default = graph, default
        self._backwards = backwards and graph.directed
        self.direction: str | None = None
        if isinstance(start, VertexValues):
            base = graph.align(start).shards.cached()
            chosen = [] if active is None else [graph.align(active).shards]
            state = base.map(partial(_all_but, default), graph.outlines, *chosen, name="start")
        elif active is not None:
            raise InputError("To choose the active vertices, give values for all vertices.")
        elif default is None:
            raise InputError("Give the default value of the vertices that do not start.")
        else:
            values = _start_values(list(start.values()), default)
            blank = np.broadcast_to(np.array(default, values.dtype), values.shape[1:])
            base = graph.outlines.map(partial(_filled, blank), name="start")
            numbers = graph.numbers_of(list(start))
            state = graph.outlines.map(partial(_only, numbers, values), name="start")
        self._layers = Layers(base, graph.vertex_count)
        self._count(state)

    def __len__(self) -> int:
        """The number of active vertices."""
        return self._census.active

    def __repr__(self) -> str:
        return f"<Frontier with {len(self)} of {self.graph.vertex_count} vertices active>"

    @property
    def offered(self) -> int:
        """The number of vertices that made offers in the last round."""
        return self._census.offered

    @property
    def least(self) -> Any:
        """The least value of an active vertex; ``None`` if there is none, and for vectors."""
        return self._census.least

    @property
    def values(self) -> VertexValues:
        """The value of each vertex, as of now."""
        return self.graph.values(self._layers.flat(self._state.map(_changes))).cache()

    @property
    def active(self) -> VertexValues:
        """Whether each vertex is active, as of now."""
        return self.graph.values(self._state.map(_active_mask, self.graph.outlines))

    def advance(
        self,
        along: Callable[[np.ndarray, Any], np.ndarray] | None = None,
        combine: np.ufunc | None = None,
        *,
        activate: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
        up_to: Any = None,
        direction: str | None = None,
    ) -> None:
        """Run one round. It takes one exchange and one action.

        Args:
            along: The offers, from ``along(values, weights)``: for some edges, arrays of the
                values at their tails and of their weights, which is the number 1 in a graph
                without. By default the offer is the value itself.
            combine: A ufunc such as ``np.minimum``, ``np.add`` or ``np.bitwise_or`` that merges
                offers with each other and with a vertex's value. By default only vertices that
                still have the default value take an offer: that of the tail with the least id.
            activate: ``activate(old, new)`` says which of the vertices that got an offer become
                active. By default those that changed.
            up_to: Active vertices with a greater value make no offers yet, and stay active.
            direction: ``"push"`` walks the out-edges of the active vertices, and ``"pull"`` the
                in-edges of all vertices. By default the cheaper is chosen. A `Graph.tiled` graph
                always pushes.
        """
        if combine is None and self._default is None:
            raise InputError("Give a ufunc to combine the offers, or the frontier a default value.")
        if combine is not None and not (isinstance(combine, np.ufunc) and combine.nin == 2):
            raise InputError(f"combine must be a ufunc of two arguments, not {combine!r}.")
        if direction not in (None, "push", "pull"):
            raise InputError(f"The direction is 'push' or 'pull', not {direction!r}.")
        graph, rule = self.graph, Rule(along, combine, edges_at_once(self.graph.ctx))
        pushes = graph.tiled or self._backwards
        self.direction = "push" if pushes else direction or self._cheaper(combine, up_to)
        send: Any
        stored: list[Shards]
        if self.direction == "pull":
            send, sources, stored = offers.announce, [graph.adjacency], [graph.adjacency]
        elif (graph.directed or graph.tiled) and not self._backwards:
            tiles = graph.tiles
            send = partial(offers.push_to_tiles, rule, graph.bounds, tiles.hubs)
            sources, stored = [tiles.outlines, *tiles.if_hubs], [tiles.inward]
        else:
            send = partial(offers.push_from_rows, rule, graph.bounds)
            sources, stored = [graph.adjacency], []
        inbox = post(partial(_send, send, up_to), self._state, *sources, name="make offers")
        shed = self._shed()
        take = partial(_take, rule, self._default, activate, up_to, shed, len(self._layers.parts))
        self._count(self._state.map(take, inbox, *self._layers.parts, *stored, name="take offers"))

    def within_blocks(self, fn: Callable[[InnerEdges, np.ndarray, np.ndarray], object]) -> None:
        """Let each block run ahead on the edges among its own vertices, without an exchange.

        ``fn(edges, values, rows)`` gets some `InnerEdges` and the rows that are active. It changes
        the block's ``values`` in place, until no offer along those edges would change any more.
        Of the active and the changed vertices, those are active next that may have other edges.
        """
        if self._backwards:
            raise InputError("A frontier that goes backwards cannot run ahead; reverse the graph.")
        graph = self.graph
        edges = graph.tiles.inward if graph.directed or graph.tiled else graph.adjacency
        run = partial(_run_ahead, fn, graph.tiled)
        inputs = graph.outlines, edges, *self._layers.parts
        self._count(self._state.map(run, *inputs, name="run ahead"))

    def checkpoint(self) -> Frontier:
        """Put the values and the active vertices in the replicated store."""
        for part in (*self._layers.parts, self._state):
            part.checkpoint()
        return self

    def _count(self, state: Shards) -> None:
        self._state = state.cache()
        rows = [] if self.graph.directed or self.graph.tiled else [self.graph.adjacency]
        self._census: _Census = state.reduce(_census, _sum, *rows, name="count active")

    def _cheaper(self, combine: np.ufunc | None, up_to: Any) -> str:
        graph, census = self.graph, self._census
        if up_to is not None:
            return "push"
        share = census.active / max(graph.vertex_count, 1)
        if not graph.directed:
            share = census.edges / max(2 * graph.edge_count, 1)
        return "pull" if share * (_PULL_RATIO if combine else _EARLY_PULL_RATIO) > 1 else "push"

    def _shed(self) -> bool:
        """Make the recent changes a layer if there are enough of them, and say if so."""
        count = self._census.active + self._census.resting
        dense = count * 8 > self.graph.vertex_count
        if (
            self._census.resting <= max(RECENT_ROWS * self.graph.ctx.blocks, len(self))
            and not dense
        ):
            return False
        self._layers.add(self._state.map(_changes), count)
        return True


def _start_values(values: list[Any], default: Any) -> np.ndarray:
    try:
        given = np.array(values) if values else np.asarray(default)[None][:0]
        shape = np.broadcast_shapes(given.shape[1:], np.shape(default))
        # Python's numbers fit in with NumPy's types, as they do in arithmetic.
        plain = type(default) in (bool, int, float)
        dtype = np.result_type(given, default if plain else np.asarray(default))
        if dtype.kind not in "biufc":
            raise ValueError(f"these are of the type {dtype}")
        np.array(default, dtype)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"A frontier's values must be numbers, or vectors of one length: {error}."
        ) from None
    given = given.reshape(len(given), *(1,) * (len(shape) + 1 - given.ndim), *given.shape[1:])
    return np.broadcast_to(given, (len(given), *shape)).astype(dtype)


def _filled(blank: np.ndarray, outline: Outline) -> np.ndarray:
    return np.broadcast_to(blank, (outline.size, *blank.shape))


def _only(numbers: np.ndarray, values: np.ndarray, outline: Outline) -> _State:
    own = np.flatnonzero((numbers >= outline.first) & (numbers < outline.first + outline.size))
    own = own[numbers[own].argsort()]
    rows = (numbers[own] - outline.first).astype(np.int32)
    return _State(rows, values[own], np.ones(len(own), bool), outline.first)


def _all_but(default: Any, values: np.ndarray, outline: Outline, active: Any = None) -> _State:
    if active is None:
        active = np.ones(len(values), bool) if default is None else _differ(values, default)
    rows = np.flatnonzero(active)
    return _State(rows.astype(np.int32), values[rows], np.ones(len(rows), bool), outline.first)


def _differ(new: np.ndarray, old: Any) -> np.ndarray:
    """For each vertex, whether its value is another. NaN is the same as NaN."""
    differ = new != old
    if new.dtype.kind in "fc":
        differ &= (new == new) | np.equal(old, old)
    return differ if differ.ndim == 1 else differ.any(tuple(range(1, differ.ndim)))


def _changes(state: _State) -> Sparse:
    return state.rows, state.values


def _active_mask(state: _State, outline: Outline) -> np.ndarray:
    mask = np.zeros(outline.size, bool)
    mask[state.rows] = state.active
    return mask


def _offering(up_to: Any, state: _State) -> np.ndarray:
    if up_to is not None and state.values.ndim > 1:
        raise InputError("up_to needs vertex values that are numbers, not vectors.")
    return state.active if up_to is None else state.active & (state.values <= up_to)


def _send(send: Any, up_to: Any, state: _State, *edges: Any) -> Iterable[tuple[Any, Any]]:
    chosen = _offering(up_to, state)
    if not chosen.any():
        return ()
    return send(state[:2] if chosen.all() else (state.rows[chosen], state.values[chosen]), *edges)


def _take(
    rule: Rule,
    default: Any,
    activate: Any,
    up_to: Any,
    shed: bool,
    parts: int,
    state: _State,
    inbox: Inbox,
    base: np.ndarray,
    *inputs: Any,
) -> _State:
    layers, edges = list(inputs[: parts - 1]), inputs[parts - 1 :]
    offering = _offering(up_to, state)
    waiting, offered = state.active & ~offering, int(np.count_nonzero(offering))
    state = state._replace(active=waiting, offered=offered)
    if shed:
        state = _State._make([*select(state[:3], waiting.nonzero()[0]), *state[3:]])
    else:
        layers.append(_changes(state))

    def open_rows() -> np.ndarray:
        return ~_differ(base if shed and not layers else flattened(base, *layers), default)

    pulling = bool(edges) and isinstance(edges[0], Adjacency)
    if pulling:
        found = offers.pulled(rule, inbox, edges[0], open_rows)
    else:
        found = offers.pushed(rule, range(state.first, state.first + len(base)), inbox, *edges)
    if found is None:
        return state
    rows, new = found
    if not np.can_cast(new.dtype, base.dtype, "same_kind"):
        raise TypeError(
            f"The offers are of the type {new.dtype}, but the frontier's values are {base.dtype}. "
            "Start it with values of the wider type."
        )
    if rule.combine is None and pulling:
        old = np.broadcast_to(np.array(default, base.dtype), new.shape)
    else:
        old = values_at(rows, base, layers)
        if rule.combine is not None:
            new = rule.combine(old, new)
        elif not (unreached := ~_differ(old, default)).all():
            rows, old, new = rows[unreached], old[unreached], new[unreached]
    new = new.astype(base.dtype, copy=False)
    kept = active = _differ(new, old)
    if activate is not None:
        active = np.asarray(activate(old, new), bool)
        if active.shape != rows.shape:
            raise ValueError(
                f"Expected {len(rows)} truth values from activate, got {active.shape}."
            )
        active = active | locate(state.rows[state.active], rows)[0]
        kept = kept | active
    changes = (rows, new, active) if kept.all() else (rows[kept], new[kept], active[kept])
    return _State._make([*overlaid(state[:3], changes), *state[3:]])


def _run_ahead(
    fn: Any, tiled: bool, state: _State, outline: Outline, stored: Any, *parts: Any
) -> _State:
    if not state.active.any():
        return state
    before = flattened(*parts, _changes(state))
    values, was_active = before.copy(), _active_mask(state, outline)
    active = was_active
    for edges in inner_edges(outline.block, stored):
        fn(edges, values, np.flatnonzero(active))
        active = was_active | _differ(values, before)
    kept = active.copy()
    kept[state.rows] = True
    if not tiled:
        active = active & border(outline)
    return _State(np.flatnonzero(kept).astype(np.int32), values[kept], active[kept], *state[3:])


def _census(state: _State, adjacency: Adjacency | None = None) -> _Census:
    rows, values = state[:2]
    if not state.active.all():
        rows, values = rows[state.active], values[state.active]
    edges, least = 0, None
    if len(rows):
        # Many vertices have about their share of the edges; a few might be hubs.
        if adjacency is not None and len(rows) * _EARLY_PULL_RATIO > adjacency.size:
            edges = len(adjacency.slots) * len(rows) // adjacency.size
        elif adjacency is not None:
            edges = int((adjacency.offsets[1:].take(rows) - adjacency.offsets.take(rows)).sum())
        if values.ndim == 1 and values.dtype.kind != "c":
            least = (np.fmin.reduce(values) if values.dtype.kind == "f" else values.min()).item()
    return _Census(len(rows), edges, len(state.rows) - len(rows), state.offered, least)


def _sum(left: _Census, right: _Census) -> _Census:
    known = [side.least for side in (left, right) if side.least is not None]
    least = min(known, key=lambda value: (value != value, value), default=None)
    return _Census._make([*map(add, left[:-1], right[:-1]), least])
