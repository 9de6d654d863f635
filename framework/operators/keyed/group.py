"""Grouping all the items of a key, and keeping only the first of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ....tags import stored_as
from ...columns import Batch, concat, items, take
from ..local import batched
from ..ordered.order import field, names_of
from .external import Run, parts, whole
from .grouping import group
from .identity import plain
from .indexed import spread
from .keys import Placement, key_objects, keys_of
from .shuffle import chunk_for, condense, loaded, route, scatter


@stored_as("large-group")
class LargeGroup(Sequence):
    """The items of a key that outgrew ``--memory``: a read-only sequence that reads from disk.

    Iterating holds one batch at a time, as does ``batches()``. ``group["name"]`` loads one whole
    column. Indexing by position reads up to that position.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def batches(self) -> Iterator[Batch]:
        """The items in batches that fit in memory."""
        return iter(self._run)

    @property
    def names(self) -> tuple[str, ...]:
        """The column names, if the items are rows."""
        return names_of(next(self.batches()))

    def __len__(self) -> int:
        return self._run.count

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(map(items, self._run))

    def __reversed__(self) -> Iterator[Any]:
        return chain.from_iterable(reversed(items(batch)) for batch in reversed(self._run))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return concat(field(batch, index) for batch in self._run)
        if isinstance(index, slice):
            return self._at(np.arange(*index.indices(len(self))))
        return items(self._at(np.array([range(len(self))[index]])))[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(concat(self._run), dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        # The files behind a group belong to one rank, so a group that travels is loaded.
        return concat, (list(self._run),)

    def _at(self, positions: np.ndarray) -> Batch:
        found, start = [], 0
        for batch in self._run:
            inside = (positions >= start) & (positions < start + len(batch))
            found.append(take(batch, positions[inside] - start))
            start += len(batch)
            if start > positions.max(initial=0):
                break
        descending = len(positions) > 1 and positions[0] > positions[1]
        return concat(found[::-1] if descending else found)


@dataclass(frozen=True)
class Grouping:
    """Both sides of the exchange of ``group_by_key`` and ``group_to_index``."""

    fn: Callable[[Any, Any], Any]
    placement: Placement
    budget: int | None
    neutral: Any = None

    def send(self, index: int, batches: Iterable[Batch]) -> Iterator[tuple[int, Batch]]:
        """Send each item to the block of its key."""
        return scatter(batches, self.placement, self.budget)

    def receive(self, index: int, pieces: Sequence[Any]) -> Iterator[Batch]:
        """Apply the function to each group of one block."""
        groups = chain.from_iterable(
            self._large(run) if self.budget and run.weight > self.budget else self._small(run)
            for (run,) in parts([loaded(pieces)], [self.placement], self.budget)
        )
        if self.placement.size is None:
            return batched((self.fn(key, members) for key, members in groups), self.budget)
        indexed = ((int(plain(key)), members) for key, members in groups)
        found = ((position, self.fn(position, members)) for position, members in indexed)
        return spread(found, self.placement.span(index), self.neutral, self.budget)

    def _small(self, run: Run) -> Iterator[tuple[Any, Batch]]:
        rows = concat(run)
        by_hash = self.placement.size is None
        keys = keys_of(rows, self.placement.key) if by_hash else self.placement.codes(rows)
        groups = group(keys)
        starts, stops, keys = groups.starts, groups.stops, take(keys, groups.firsts)
        if not by_hash:
            ascending = np.argsort(keys, kind="stable")
            starts, stops, keys = starts[ascending], stops[ascending], keys[ascending]
        rows = take(rows, groups.order)
        for key, start, stop in zip(
            key_objects(keys), starts.tolist(), stops.tolist(), strict=True
        ):
            yield key, rows[start:stop]

    def _large(self, run: Run) -> Iterator[tuple[Any, LargeGroup]]:
        """The groups of items that share a code: one, unless hashes collide."""
        runs: dict[Any, tuple[Any, Run]] = {}
        for batch in run:
            keys = keys_of(batch, self.placement.key)
            groups = group(keys)
            firsts = key_objects(take(keys, groups.firsts))
            for key, rows in zip(firsts, np.split(groups.order, groups.starts[1:]), strict=True):
                if plain(key) not in runs:
                    runs[plain(key)] = key, Run(spills=True)
                runs[plain(key)][1].append(take(batch, rows))
        return ((key, LargeGroup(members)) for key, members in runs.values())


@dataclass(frozen=True)
class Distinct:
    """Both sides of the exchange of ``distinct``."""

    placement: Placement
    budget: int | None

    def send(self, index: int, batches: Iterable[Batch]) -> Iterator[tuple[int, Batch]]:
        """Drop the repeats that memory allows seeing, and send the rest to their blocks."""
        limit = chunk_for(self.budget)
        return route(condense(batches, self._firsts, limit, fully=False), self.placement)

    def receive(self, index: int, pieces: Sequence[Any]) -> Iterator[Batch]:
        """Keep the first item of each key of one block."""
        for part in whole(loaded(pieces), self.placement, self.budget):
            yield from condense(part, self._firsts, chunk_for(self.budget), fully=True)

    def _firsts(self, batch: Batch) -> Batch:
        return take(batch, np.sort(group(keys_of(batch, self.placement.key)).firsts))


def as_pair(key: Any, members: Any) -> tuple[Any, Any]:
    """What ``group_by_key`` makes of a group by default."""
    return key, concat(members.batches()) if isinstance(members, LargeGroup) else members
