"""The inner join: both inputs go to the blocks of their keys in one exchange."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...columns import Batch, Columns, concat, items, take
from ...ranges import offsets_of
from ..ordered.order import column_names
from .external import Run, parts
from .grouping import group
from .keys import Placement, as_columns, is_named, key_objects, keys_of
from .shuffle import chunk_for, chunks, scatter, weight


@dataclass(frozen=True)
class Join:
    """Both sides of the exchange."""

    left: Placement
    right: Placement
    suffix: str
    budget: int | None

    def send(self, index: int, *inputs: Iterable[Batch]) -> Iterator[tuple[int, Any]]:
        """Send the items of both inputs to the blocks of their keys, marked with their side."""
        for side, placement in enumerate((self.left, self.right)):
            batches = inputs[side]
            if self._gives_rows:
                batches = (as_columns(batch) for batch in batches if len(batch))
            for block, batch in scatter(batches, placement, self.budget):
                yield block, (side, batch)

    def receive(self, index: int, pieces: Sequence[Any]) -> Iterator[Batch]:
        """Join the keys of one block."""
        later: list[Any] = []

        def lefts() -> Iterator[Batch]:
            for piece in pieces:
                side, batch = piece.load()
                if side == 0:
                    yield batch
                else:
                    # Under a memory limit it is better to load a piece twice than to keep it.
                    later.append(batch if self.budget is None else piece)

        rights = (entry if self.budget is None else entry.load()[1] for entry in later)
        for left, right in parts([lefts(), rights], [self.left, self.right], self.budget):
            if left.count and right.count:
                yield from self._join_runs(left, right)

    @property
    def _gives_rows(self) -> bool:
        return is_named(self.left.key) and is_named(self.right.key)

    def _join_runs(self, left: Run, right: Run) -> Iterator[Batch]:
        if self.budget is None or left.weight + right.weight <= self.budget:
            yield from self._join_batches(concat(left), concat(right))
            return
        # One very frequent key: every chunk of one side meets every chunk of the other.
        for left_rows in chunks(left, self.budget // 2):
            for right_rows in chunks(right, self.budget // 2):
                yield from self._join_batches(left_rows, right_rows)

    def _join_batches(self, left: Batch, right: Batch) -> Iterator[Batch]:
        keys = _common(keys_of(left, self.left.key), keys_of(right, self.right.key))
        row_weight = weight(left) // len(left) + weight(right) // len(right)
        step = max(chunk_for(self.budget) // row_weight, 1)
        for left_rows, right_rows in matches(keys, len(left), step):
            if self._gives_rows:
                sides = take(left, left_rows), take(as_columns(right), right_rows)
                yield side_by_side(self.left.key, self.right.key, self.suffix, *sides)
            else:
                pairs = items(take(left, left_rows)), items(take(right, right_rows))
                yield list(zip(*pairs, strict=True))


def side_by_side(key: Any, other_key: Any, suffix: str, left: Batch, right: Batch) -> Columns:
    """The columns of two equally long batches. Key columns of one name appear once."""
    keys = zip(column_names(key), column_names(other_key), strict=True)
    shared = {name for name, other in keys if name == other}
    columns = as_columns(left).held()
    for name, column in as_columns(right).held().items():
        if name not in shared:
            renamed = name + suffix if name in columns else name
            if renamed in columns:
                raise ValueError(f"The join has two columns {renamed!r}; pass another suffix.")
            columns[renamed] = column
    return Columns(columns)


def matches(keys: Any, left_count: int, step: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """All pairs of rows with equal keys, ``step`` at a time. The left side's keys come first."""
    groups = group(keys)
    is_left = groups.order < left_count
    # A group's rows ascend, so its left rows come before its right rows.
    stops = groups.stops
    lefts = np.diff(offsets_of(is_left).take(stops), prepend=0)
    first_right = groups.starts + lefts
    left_rows = groups.order[is_left]
    partners = np.repeat(stops - first_right, lefts)
    bounds = offsets_of(partners)
    shifts = np.repeat(first_right, lefts) - bounds[:-1]
    if not bounds[-1]:
        # One empty batch, so that an empty result still has its columns.
        yield left_rows[:0], left_rows[:0]
    for start in range(0, bounds[-1], step):
        stop = min(start + step, bounds[-1])
        low, high = bounds.searchsorted(start, "right") - 1, bounds.searchsorted(stop)
        counts = np.diff(bounds[low : high + 1].clip(start, stop))
        positions = np.repeat(shifts[low:high], counts) + np.arange(start, stop)
        yield np.repeat(left_rows[low:high], counts), groups.order.take(positions) - left_count


def _common(left: Any, right: Any) -> Any:
    """The keys of both sides, end to end."""
    if isinstance(left, Columns) and isinstance(right, Columns):
        if len(left.names) == len(right.names):
            columns = zip(left.names, right.held().values(), strict=True)
            return concat([left, Columns(dict(columns))])
    elif type(left) is type(right):
        joined = concat([left, right])
        if not isinstance(joined, list):
            return joined
    return key_objects(left) + key_objects(right)
