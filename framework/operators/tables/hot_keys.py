"""Keys so frequent that one block should not join them alone.

The side that has more rows of such a key spreads them over all blocks, and the other side's are
copied to all. Null keys match nothing, so they are only spread.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....tags import stored_as
from ...columns import Columns, concat, take
from ..keyed.arrow.groups import KeyIndex, group_rows
from ..keyed.arrow.keys import ByKey, Key, Lane, all_valid, as_type, lanes_of

SAMPLES_PER_BLOCK = 256


@stored_as("hot-keys")
@dataclass(frozen=True)
class HotKeys:
    """``spreading`` has the side that spreads each key of the index."""

    index: KeyIndex
    spreading: np.ndarray
    nulls: bool

    def spread(self, side: int, lanes: Sequence[Lane]) -> np.ndarray:
        """The rows of a side that may go to any block."""
        rows, ids = self.index.find(lanes)
        rows, valid = rows[self.spreading[ids] == side], all_valid(lanes)
        return np.append(rows, np.flatnonzero(~valid)) if self.nulls and valid is not None else rows

    def copied(self, side: int, lanes: Sequence[Lane]) -> np.ndarray:
        """The rows of a side that go to every block. Each has a match in some block."""
        rows, ids = self.index.find(lanes)
        return rows[self.spreading[ids] != side]


@dataclass(frozen=True)
class Spreading(ByKey):
    """Places rows by key, but those of hot keys in turn."""

    hot: Any = None
    side: int = 0
    first: int = 0
    gathers_keys = False

    def destinations(self, batch: Any) -> np.ndarray:
        blocks = super().destinations(batch)
        rows = self.hot.spread(self.side, self.key.lanes(batch))
        blocks[rows] = (self.first + np.arange(len(rows))) % self.blocks
        return blocks


def sample_keys(
    keys: Sequence[Key], chance: float, index: int, *sides: Iterable[Columns]
) -> list[Columns]:
    """Some keys of one block of each side, and the side that they come from."""
    random, samples = np.random.default_rng(index), []
    for side, (key, batches) in enumerate(zip(keys, sides, strict=False)):
        for rows in filter(len, batches):
            count = random.binomial(len(rows), chance)
            drawn = take(rows.select(*key.names), random.integers(0, len(rows), count))
            columns = map(as_type, map(drawn.column, key.names), key.types or ())
            named: dict[str, Any] = {str(place): c for place, c in enumerate(columns)}
            samples.append(Columns.of(named | {"side": np.full(count, side)}))
    return [concat(samples)]


def choose_hot_keys(samples: list[Columns]) -> HotKeys | None:
    """The keys that would fill more than half a block."""
    sample = concat(samples)
    if not len(sample):
        return None
    *columns, sides = sample.held().values()
    groups, firsts = group_rows(columns, len(sample))
    valid = all_valid([lane for column in columns for lane in lanes_of(column)])
    is_hot = groups.sizes > SAMPLES_PER_BLOCK // 2
    has_nulls = valid is not None and np.count_nonzero(~valid) > SAMPLES_PER_BLOCK // 2
    hot = np.flatnonzero(is_hot if valid is None else is_hot & valid[firsts])
    if not len(hot) and not has_nulls:
        return None
    index = KeyIndex.of([lane for c in columns for lane in lanes_of(c.take(firsts[hot]))])
    on_the_right = 2 * np.bincount(groups.ids, sides) > groups.sizes
    return HotKeys(index, on_the_right[hot][index.order].astype(np.int8), bool(has_nulls))
