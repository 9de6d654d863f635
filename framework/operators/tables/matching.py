"""Joining rows that are in one block."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...columns import ArrowColumn, Columns, concat, take
from ...columns.records import no_rows, nulls
from ...ranges import share
from ..keyed.arrow.groups import KeyIndex
from ..keyed.arrow.keys import ByKey, Key, as_type
from ..keyed.external import Run, parts
from ..keyed.shuffle import chunk_for, chunks, cut, weight
from .hot_keys import HotKeys
from .rows import table

LEFT, RIGHT = 0, 1
_OUTPUT_BYTES = 16 << 20

Indexed: TypeAlias = tuple[Columns, KeyIndex]


def keeps(how: str, side: int) -> bool:
    """Whether the result has the rows of this side that match nothing."""
    return how in (("left", "outer", "anti"), ("right", "outer"))[side]


def gives_pairs(how: str) -> bool:
    """Whether the result has columns of both sides."""
    return how not in ("semi", "anti")


@dataclass(frozen=True)
class Matching:
    """One side is held with an index, and the other streams past it.

    ``outputs`` has, for each column of the result, its name on the left and on the right.
    """

    how: str
    keys: tuple[Key, Key]
    outputs: Mapping[str, tuple[str | None, str | None]]
    schema: Any
    budget: int | None

    def indexed(self, side: int, schema: Any, batches: list[Columns]) -> Indexed:
        """One side, ready to be held."""
        rows = concat(batches) if any(map(len, batches)) else table(no_rows(schema).held(), 0)
        return rows, KeyIndex.of(self.keys[side].lanes(rows))

    def lists_held(self, side: int) -> bool:
        """Whether rows of the held side are in the result on their own."""
        return keeps(self.how, side) or (self.how, side) == ("semi", LEFT)

    def past_broadcast(
        self, side: int, index: int, batches: Iterable[Columns], held: Indexed
    ) -> Iterator[Columns]:
        """All of the result that has rows of a block of the other side."""
        for rows in cut(batches, chunk_for(self.budget)):
            found, ids = held[1].find(self.keys[1 - side].lanes(rows))  # type: ignore[arg-type]
            yield from self._pairs(side, held, rows, found, ids)  # type: ignore[arg-type]
            if self.lists_held(1 - side):
                yield self._alone(1 - side, rows, _mask(len(rows), found))  # type: ignore[arg-type]

    def hits(self, side: int, index: int, batches: Iterable[Columns], held: Indexed) -> np.ndarray:
        """Which keys of the held side a block of the other has."""
        hit = np.zeros(held[1].count, bool)
        for rows in batches:
            hit[held[1].find(self.keys[1 - side].lanes(rows))[1]] = True
        return hit

    def rest_of_broadcast(
        self, side: int, blocks: int, index: int, batches: Any, held: Indexed, hit: np.ndarray
    ) -> Iterator[Columns]:
        """Some batches, and a block's share of the rows that the held side gives on its own."""
        yield from batches
        rows, own = held[0], share(len(held[0]), blocks, index)
        part = slice(own.start, own.stop)
        yield self._alone(side, rows[part], _mask(len(rows), held[1].rows_of(hit))[part])

    def in_block(
        self, index: int, left: Iterable[Columns], right: Iterable[Columns], hot: Any = None
    ) -> Iterator[Columns]:
        """Join two blocks that have the same keys, part by part if memory is short."""
        placements = [ByKey(key, 1) for key in self.keys]
        for runs in parts([left, right], placements, self.budget):
            yield from self._join_runs(runs, hot)

    def _join_runs(self, runs: list[Run], hot: HotKeys | None) -> Iterator[Columns]:
        # The right side more often has one row per key, which makes a simpler index.
        side = LEFT if 3 * runs[LEFT].weight < 2 * runs[RIGHT].weight else RIGHT
        other = 1 - side
        # Where one key outgrows memory, every chunk of one side meets all of the other.
        pieces: Any = chunks(runs[side], self.budget // 2 + 1 if self.budget else 1 << 62)
        streamed: Any = runs[other]
        matched: dict[int, np.ndarray] = {}
        for piece in pieces:
            held = self.indexed(side, None, [piece])
            hit = np.zeros(held[1].count, bool)
            for number, rows in enumerate(streamed):
                found, ids = held[1].find(self.keys[other].lanes(rows))
                yield from self._pairs(side, held, rows, found, ids)
                if self.lists_held(other):
                    marks = np.packbits(_mask(len(rows), found))
                    matched[number] = marks | matched.get(number, 0)
                if self.lists_held(side):
                    hit[ids] = True
            if self.lists_held(side):
                yield self._alone(side, piece, _mask(len(piece), held[1].rows_of(hit)), hot)
        for number, rows in enumerate(streamed if self.lists_held(other) else ()):
            marks = matched.get(number, np.zeros(len(rows) // 8 + 1, np.uint8))
            yield self._alone(other, rows, np.unpackbits(marks, count=len(rows)).view(bool), hot)

    def _pairs(
        self, side: int, held: Indexed, rows: Columns, found: np.ndarray, ids: np.ndarray
    ) -> Iterator[Columns]:
        if not gives_pairs(self.how) or not len(found):
            return
        row_bytes = weight(rows) // len(rows) + weight(held[0]) // len(held[0])
        step = max(min(chunk_for(self.budget), _OUTPUT_BYTES) // row_bytes, 1)
        for streamed, indexed in held[1].pairs(found, ids, step):
            is_all = held[1].starts is None and len(streamed) == len(rows)
            sides = {1 - side: (rows, None if is_all else streamed), side: (held[0], indexed)}
            yield self._result(sides, len(streamed))

    def _alone(
        self, side: int, rows: Columns, matched: np.ndarray, hot: HotKeys | None = None
    ) -> Columns:
        if hot is not None:
            matched[hot.copied(side, self.keys[side].lanes(rows))] = True
        chosen = np.flatnonzero(matched if self.how == "semi" else ~matched)
        return self._result({side: (rows, chosen)}, len(chosen))

    def _result(self, sides: Mapping[int, tuple[Columns, Any]], count: int) -> Columns:
        columns: dict[str, Any] = {}
        for field in self.schema:
            sources = self.outputs[field.name]
            side = next((s for s in (LEFT, RIGHT) if s in sides and sources[s] is not None), None)
            if side is None:
                columns[field.name] = nulls(count, field.type)
                continue
            rows, positions = sides[side]
            column: Any = rows.column(sources[side])  # type: ignore[arg-type]
            column = column if positions is None else take(column, positions)
            if isinstance(column, ArrowColumn):
                column = column if column.type == field.type else as_type(column, field.type)
                column = ArrowColumn(column.data, column.type, not field.nullable)
            columns[field.name] = column
        return table(columns, count)


def _mask(count: int, positions: np.ndarray) -> np.ndarray:
    mask = np.zeros(count, bool)
    mask[positions] = True
    return mask
