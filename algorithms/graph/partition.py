"""Which block owns which vertices, and the way from a vertex's id to its number."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from ...framework import DIA, Columns, InputError, Shards, Text
from .adjacency import by_vertex
from .id_statistics import as_ids
from .routing import split

_Entries = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Partition:
    """Vertices numbered in id order and cut into one range per block.

    Attributes:
        bounds: Block ``b`` owns the numbers ``bounds[b]`` to ``bounds[b + 1] - 1``.
        ids: The ids of each block's vertices.
        named: Whether the ids are strings.
        vertex_set: A token that partitions of the same vertices share.
    """

    bounds: np.ndarray
    ids: Shards
    named: bool
    vertex_set: object

    def number_of(self, vertex: int | str) -> int:
        """The number of the vertex with this id."""
        find = partial(_find, vertex, self.bounds)
        numbers = self.ids.reduce(find, add, self.ids.ctx.shards(int), name="find vertex")
        if not numbers:
            raise _unknown(vertex)
        return int(numbers[0])

    def numbers_of(self, vertices: list[Any]) -> np.ndarray:
        """The numbers of the vertices with these ids."""
        find = partial(_find_each, vertices, self.bounds)
        found = dict(self.ids.reduce(find, add, self.ids.ctx.shards(int), name="find vertices"))
        for place, vertex in enumerate(vertices):
            if place not in found:
                raise _unknown(vertex)
        return np.array([found[place] for place in range(len(vertices))], np.int64)

    def place(self, pairs: DIA, default: Any) -> Shards:
        """One value per vertex from ``(id, value)`` pairs; the last of several counts."""
        firsts = self.ids.gather(lambda ids: ids[:1].tolist())
        owners = [block for block, first in enumerate(firsts) if first] or [0]
        splitters = [firsts[block][0] for block in owners[1:]]
        inbox = self.ids.exchange(
            partial(_send_pairs, owners, splitters), pairs, name="send values"
        )
        dtype = inbox.reduce(partial(_value_type, default), _common_type, name="value type")
        return self.ids.map(partial(_place, default, dtype), inbox, name="place values").cache()


def _unknown(vertex: Any) -> InputError:
    return InputError(f"The graph has no vertex {vertex!r}. Give an id as it appears in the input.")


def _fits(vertex: Any, ids: np.ndarray | Text) -> bool:
    if isinstance(ids, Text):
        return isinstance(vertex, str)
    limits = np.iinfo(ids.dtype)
    return isinstance(vertex, int | np.integer) and limits.min <= int(vertex) <= limits.max


def _find(vertex: Any, bounds: np.ndarray, ids: Any, index: int) -> list[int]:
    if not _fits(vertex, ids):
        return []
    row = bisect_left(ids, vertex)
    return [bounds[index] + row] if row < len(ids) and ids[row] == vertex else []


def _find_each(
    vertices: list[Any], bounds: np.ndarray, ids: Any, index: int
) -> list[tuple[int, int]]:
    found = enumerate(_find(vertex, bounds, ids, index) for vertex in vertices)
    return [(place, int(numbers[0])) for place, numbers in found if numbers]


def _comparable(ids: Any, like: np.ndarray | Text) -> np.ndarray:
    """Ids as an array that sorts and compares exactly with those of the graph."""
    return np.asarray(ids, object if isinstance(like, Text) else like.dtype)


def _send_pairs(
    owners: list[int], splitters: list[Any], own_ids: Any, batches: Iterable[Any]
) -> dict[int, list[_Entries]]:
    messages: dict[int, list[_Entries]] = {}
    for batch in filter(len, batches):
        if isinstance(batch, Columns):
            columns = [batch[name] for name in batch.names]
        else:
            columns = list(zip(*batch, strict=True))
        if len(columns) != 2:
            raise InputError(f"Expected pairs of an id and a value, not {batch[0]!r}.")
        ids: Any = as_ids(columns[0])
        for vertex in [ids[0]] if isinstance(ids, Text) else [int(ids.min()), int(ids.max())]:
            if not _fits(vertex, own_ids):
                raise _unknown(vertex)
        try:
            ids, values = _comparable(ids, own_ids), np.asarray(columns[1])
        except ValueError:
            raise InputError("The values must be numbers, or vectors of one length.") from None
        order = np.argsort(ids, kind="stable")
        for part, run in split(ids[order], _comparable(splitters, own_ids)):
            messages.setdefault(owners[part], []).append((ids[order[run]], values[order[run]]))
    return messages


def _value_type(default: Any, inbox: dict[int, list[_Entries]]) -> np.dtype:
    """The type of a vertex's value. That of a vector has its shape."""
    arrays = [np.asarray(default)[None], *(part for parts in inbox.values() for _, part in parts)]
    return reduce(_common_type, (np.dtype((array.dtype, array.shape[1:])) for array in arrays))


def _common_type(left: np.dtype, right: np.dtype) -> np.dtype:
    if left.shape and right.shape and left.shape != right.shape:
        raise InputError(f"Vectors must have one length, unlike {left.shape} and {right.shape}.")
    return np.dtype((np.promote_types(left.base, right.base), left.shape or right.shape))


def _place(
    default: Any, dtype: np.dtype, own_ids: Any, inbox: dict[int, list[_Entries]]
) -> np.ndarray:
    placed = np.full((len(own_ids), *dtype.shape), default, dtype.base)
    known = _comparable(own_ids, own_ids)
    for entries in inbox.values():
        for ids, values in entries:
            rows = np.searchsorted(known, ids)
            missing = rows == np.searchsorted(known, ids, "right")
            if missing.any():
                raise _unknown(ids[missing][:1].tolist()[0])
            placed[rows] = by_vertex(values, placed.ndim)
    return placed
