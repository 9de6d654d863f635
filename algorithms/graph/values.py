"""One value per vertex, with the arithmetic of a NumPy array."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from operator import add
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...framework import DIA, Columns, Shards, Text, concat, take
from .adjacency import by_vertex
from .partition import Partition
from .routing import lookup, move

# Values that a loop updates from their own past would be recomputed from ever further back. After
# this many operations they are cached.
MAX_PENDING = 8


class VertexValues(NDArrayOperatorsMixin):
    """A lazy, immutable array with one value per vertex, in id order, spread over the blocks.

    Operators, NumPy's ufuncs and ``np.where`` work vertex by vertex, with scalars and with the
    values of any graph on the same vertices. Get instances from a `Graph`.

    A value may be a vector. Each block's array then has a row for each vertex, and a vertex's
    number from other values applies to its whole vector.

    >>> from planaria import Context
    >>> from planaria.algorithms import Graph
    >>> with Context() as ctx:
    ...     degree = Graph(ctx.distribute([(7, 8), (7, 9)])).out_degree()
    ...     np.where(degree > 0, degree / 4, -1).to_dict(), degree.sum(), degree[7]
    ({7: 0.5, 8: -1.0, 9: -1.0}, 2, 2)

    Attributes:
        shards: The array of each block.
    """

    def __init__(
        self,
        partition: Partition,
        shards: Shards,
        logs: object = None,  # unused; released programs may pass it
        pending: int = 0,
    ) -> None:
        self.shards = shards
        self._partition = partition
        # How many operations it takes to compute them from what is stored.
        self._pending = pending

    @property
    def bounds(self) -> np.ndarray:
        """Block ``b`` holds the values of the vertices numbered from ``bounds[b]`` on."""
        return self._partition.bounds

    def map(self, fn: Callable[..., Any], *others: VertexValues) -> VertexValues:
        """Apply ``fn`` to each block's array, and to those of ``others``, keeping its length."""
        inputs = [self, *(other._on(self._partition) for other in others)]
        shards = self.shards.map(
            partial(_same_length, fn), *(other.shards for other in inputs[1:]), name="vertex map"
        )
        return derived(self._partition, shards, inputs)

    def astype(self, dtype: Any) -> VertexValues:
        """The values converted to another NumPy type."""
        return self.map(lambda array: array.astype(dtype))

    def where(self, condition: VertexValues, other: Any) -> VertexValues:
        """These values where ``condition`` is true, and ``other`` elsewhere."""
        return _elementwise(np.where, (condition, self, other))

    def stack(self, *others: VertexValues) -> VertexValues:
        """Vectors of these values and those of ``others``, side by side."""
        return self.map(lambda *arrays: np.column_stack(arrays), *others)

    def column(self, index: int) -> VertexValues:
        """One component of each vector."""
        return self.map(lambda array: np.ascontiguousarray(_vectors(array)[:, index]))

    def as_ids(self) -> VertexValues:
        """Take the values as vertex numbers, and give the ids of those vertices."""
        ids = lookup(self._partition.ids, self.bounds, self.shards)
        return derived(self._partition, ids, [self], exchanged=True)

    def cache(self) -> VertexValues:
        """Keep the values once they are computed."""
        self.shards.cache()
        self._pending = 0
        return self

    def checkpoint(self) -> VertexValues:
        """Put the values in the replicated store."""
        self.shards.checkpoint()
        self._pending = 0
        return self

    def sum(self, axis: int | None = None) -> Any:
        """The total. It is exact for integers; true values count as 1.

        For vectors, ``axis=0`` gives an array with the total of each component, and ``axis=1``
        each vertex's total, as new values. Those two add in the values' own type.
        """
        if axis is None:
            return self.shards.reduce(_total, add, name="sum")
        if _is_within_vectors(axis):
            return self.map(lambda array: _vectors(array).sum(1))
        return self.shards.reduce(lambda array: array.sum(0), add, name="sum")

    def min(self, axis: int | None = None) -> Any:
        """The least value, NaN if one is NaN, or ``None`` without vertices. ``axis``: as `sum`."""
        return self._extreme(np.minimum, axis)

    def max(self, axis: int | None = None) -> Any:
        """The greatest value, in the same way as `min`."""
        return self._extreme(np.maximum, axis)

    def any(self) -> bool:
        """Whether some value is true."""
        return bool(self.shards.reduce(lambda array: bool(array.any()), max, name="any"))

    def all(self) -> bool:
        """Whether every value is true."""
        return bool(self.shards.reduce(lambda array: bool(array.all()), min, name="all"))

    def top(self, count: int) -> list[tuple[Any, Any]]:
        """The ``count`` greatest as ``(id, value)``, ties in id order. NaNs are left out."""
        return list(
            self.shards.reduce(
                partial(_top, count), partial(_merge_tops, count), self._partition.ids, name="top"
            )
        )

    def head(self, n: int = 10) -> list[Any]:
        """The first ``n`` as ``(id, value)``, as `DIA.head` shows them."""
        return self.to_dia().head(n)

    def to_dia(self) -> DIA:
        """A DIA of ``Columns(id, value)`` in id order."""
        rows = self.shards.map(lambda array, ids: Columns(id=ids, value=array), self._partition.ids)
        return rows.to_dia()

    def join_to(self, table: DIA, on: str = "id", name: str = "value") -> DIA:
        """The table with a further column ``name``: the value of the vertex whose id is in ``on``.

        It is null for a row whose id is not a vertex.

        >>> from planaria.algorithms import Graph
        >>> calls = ctx.distribute([{"call": 1, "caller": "a", "callee": "b"}])
        >>> degree = Graph(calls, tail="caller", head="callee").out_degree()
        >>> people = ctx.distribute([{"name": "a"}, {"name": "c"}])
        >>> degree.join_to(people, "name", "calls").sort("name").all_gather()
        [('a', 1), ('c', None)]
        """
        if name == on:
            raise ValueError(f"The values need another name than the ids, not {name!r}.")
        values = self.to_dia().rename(**{on: "id", name: "value"})
        return table.join(values, on, how="left")

    def ids_where(self) -> DIA:
        """A DIA of ``Columns(id)``: the vertices whose value is true, in id order."""
        return self.shards.map(
            lambda array, ids: Columns(id=take(ids, np.flatnonzero(array))), self._partition.ids
        ).to_dia()

    def to_numpy(self) -> np.ndarray:
        """All the values in id order, on every rank."""
        return np.array(concat(self.shards.gather()))

    def to_dict(self) -> dict[Any, Any]:
        """All the values by id, on every rank."""
        return dict(self.to_dia().all_gather())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write one line ``id<TAB>value`` per vertex, in id order."""
        self.to_dia().write_lines(path)

    def __getitem__(self, vertex: int | str) -> Any:
        pick = partial(_pick, self._partition.number_of(vertex), self.bounds)
        return self.shards.reduce(pick, add, self.shards.ctx.shards(int), name="read value")[0]

    def __len__(self) -> int:
        return int(self.bounds[-1])

    def __bool__(self) -> bool:
        raise TypeError("Vertex values have no single truth value. Use .any() or .all().")

    def __iter__(self) -> Any:
        raise TypeError("Vertex values are distributed. Use .to_dia(), .to_dict() or .to_numpy().")

    def __repr__(self) -> str:
        return f"<VertexValues of {len(self)} vertices>"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # `a += b` names `a` as the output. Values never change, so the name gets new ones.
        if (out := options.pop("out", None)) and out[0] is not inputs[0]:
            return NotImplemented
        if method != "__call__" or ufunc.nout != 1 or ufunc.signature or "where" in options:
            return NotImplemented
        return _elementwise(partial(ufunc, **options), inputs)

    def __array_function__(self, fn: Any, types: Any, inputs: Any, options: Any) -> Any:
        if options or fn not in (np.where, np.clip) or len(inputs) != 3:
            return NotImplemented
        return _elementwise(fn, inputs)

    def _on(self, partition: Partition) -> VertexValues:
        """The same values, cut as another partition of the same vertices is."""
        if partition.vertex_set is not self._partition.vertex_set:
            raise ValueError(
                "These values belong to a graph with other vertices. "
                "Carry them over with graph.values_from(values.to_dia())."
            )
        if partition is self._partition or np.array_equal(partition.bounds, self.bounds):
            return self
        return VertexValues(partition, move(self.shards, self.bounds, partition.bounds))

    def _extreme(self, ufunc: np.ufunc, axis: int | None) -> Any:
        if axis is not None and _is_within_vectors(axis):
            return self.map(lambda array: ufunc.reduce(_vectors(array), 1))
        found = self.shards.reduce(
            partial(_reduced, ufunc),
            lambda a, b: _reduced(ufunc, np.concatenate((a, b))),
            name=ufunc.__name__,
        )
        if not len(found):
            return None
        return ufunc.reduce(found, None).item() if axis is None else found[0]


def derived(
    partition: Partition, shards: Shards, inputs: list[VertexValues], exchanged: bool = False
) -> VertexValues:
    """Wrap shards computed block by block from ``inputs``, and from an exchange if so said."""
    values = VertexValues(partition, shards, pending=1 + sum(each._pending for each in inputs))
    return values.cache() if exchanged or values._pending > MAX_PENDING else values


def _elementwise(fn: Callable[..., Any], inputs: tuple[Any, ...]) -> VertexValues:
    places = [place for place, value in enumerate(inputs) if isinstance(value, VertexValues)]
    scalars: list[Any] = [None if place in places else value for place, value in enumerate(inputs)]
    if any(np.ndim(scalar) for scalar in scalars):
        raise TypeError(
            "Vertex values combine with scalars and with other vertex values only. "
            "Use graph.values_from to give each vertex its own number, or graph.full for a vector."
        )
    first, *others = (inputs[place] for place in places)
    return first.map(partial(_apply, fn, scalars, places), *others)


def _apply(fn: Callable[..., Any], scalars: list[Any], places: list[int], *arrays: Any) -> Any:
    arguments = list(scalars)
    most = max(getattr(array, "ndim", 1) for array in arrays)
    for place, array in zip(places, arrays, strict=True):
        arguments[place] = by_vertex(array, most) if most > 1 else array
    # np.where evaluates both branches, so dividing by a degree of 0 is routine.
    with np.errstate(divide="ignore", invalid="ignore"):
        return fn(*arguments)


def _same_length(fn: Callable[..., Any], array: Any, *others: Any) -> Any:
    return checked(fn(array, *others), len(array))


def checked(result: Any, size: int) -> Any:
    """The result of a user's function, if it has one value for each of ``size`` vertices."""
    if not isinstance(result, Text):
        result = np.asarray(result)
        if not result.ndim:
            raise ValueError(f"Expected an array of {size} vertex values, got a scalar.")
    if len(result) != size:
        raise ValueError(f"Expected an array of {size} vertex values, got {len(result)}.")
    return result


def _is_within_vectors(axis: int) -> bool:
    if axis not in (0, 1, -1):
        raise ValueError(f"The axis is 0 for the vertices or 1 for a vector's parts, not {axis}.")
    return axis != 0


def _vectors(array: Any) -> np.ndarray:
    if getattr(array, "ndim", 1) < 2:
        raise TypeError("These vertex values are not vectors.")
    return array


def _total(array: np.ndarray) -> Any:
    if array.dtype.kind in "iu" and array.itemsize == 8:
        return (int((array >> 32).sum()) << 32) + int((array & 0xFFFFFFFF).sum())
    return array.sum().item()


def _reduced(ufunc: np.ufunc, array: np.ndarray) -> np.ndarray:
    return ufunc.reduce(array, keepdims=True) if len(array) else array


def _pick(number: int, bounds: np.ndarray, array: Any, index: int) -> list[Any]:
    row = number - int(bounds[index])
    return array[row : row + 1].tolist() if row >= 0 else []


def _top(count: int, array: np.ndarray, ids: Any) -> list[tuple[Any, Any]]:
    if getattr(array, "ndim", 1) > 1:
        raise TypeError("Vectors have no order. Take the top of a .column(i) or of .sum(axis=1).")
    ordered = array[array == array]
    if count <= 0 or not len(ordered):
        return []
    place = max(len(ordered) - count, 0)
    least = np.partition(ordered, place)[place]
    rows = np.concatenate((np.flatnonzero(array > least), np.flatnonzero(array == least)[:count]))
    pairs = zip(take(ids, rows).tolist(), array[rows].tolist(), strict=True)
    return _merge_tops(count, list(pairs), [])


def _merge_tops(count: int, left: list[Any], right: list[Any]) -> list[tuple[Any, Any]]:
    return sorted(left + right, key=lambda pair: -pair[1])[:count]
