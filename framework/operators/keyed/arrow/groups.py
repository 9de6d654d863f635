"""Numbering the different keys of a batch, and finding them again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from .....tags import stored_as
from ....columns import ArrowColumn
from ....columns.arrays import plain_type
from ....columns.buffers import call
from ....columns.ordering import text_of
from ....columns.records import plain
from ....ranges import offsets_of
from ....views import readonly
from ..hashing import hash_keys
from . import key_kernels as kernels
from .keys import Lane, all_valid, codes_of, hashes_of, is_text, lanes_at, lanes_of, same_keys

_FEW_STRINGS = 1 << 12


@dataclass(frozen=True)
class Groups:
    """Row ``r`` is in group ``ids[r]``. There are ``count`` groups."""

    ids: np.ndarray
    count: int

    @cached_property
    def sizes(self) -> np.ndarray:
        """The rows in each group."""
        sizes = np.zeros(self.count, np.int64)
        kernels.count_rows(readonly(self.ids), sizes)
        return sizes

    def order(self) -> np.ndarray:
        """The rows, group by group."""
        order = np.empty(len(self.ids), np.int64)
        kernels.order_by_group(readonly(self.ids), offsets_of(self.sizes), order)
        return order


def group_rows(columns: Sequence[ArrowColumn], count: int) -> tuple[Groups, np.ndarray]:
    """The groups of equal keys in the order of their first rows, and those rows."""
    return _group_lanes([lane for column in columns for lane in _exact_lanes(column)], count)


@stored_as("key-index")
@dataclass(frozen=True)
class KeyIndex:
    """The rows of a batch by key. A key with a null is in no group.

    Group ``g`` has the rows ``order[starts[g]:starts[g + 1]]``; without ``starts``, one each.
    """

    finder: _Finder
    order: np.ndarray
    starts: np.ndarray | None

    @classmethod
    def of(cls, lanes: Sequence[Lane]) -> KeyIndex:
        valid = all_valid(lanes)
        rows = None if valid is None else np.flatnonzero(valid)
        lanes = lanes if rows is None else lanes_at(lanes, rows)
        finder, groups = _Finder.of(lanes)
        if groups.count < len(groups.ids):
            order = groups.order()
            return cls(finder, order if rows is None else rows[order], offsets_of(groups.sizes))
        order = np.empty(groups.count, np.int64)
        order[groups.ids] = np.arange(groups.count) if rows is None else rows
        return cls(finder, order, None)

    @property
    def count(self) -> int:
        """The number of groups."""
        return len(self.order) if self.starts is None else len(self.starts) - 1

    def find(self, lanes: Sequence[Lane]) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have a key of the index, ascending, and their groups."""
        return self.finder.find(lanes)

    def rows_of(self, chosen: np.ndarray) -> np.ndarray:
        """The rows of the groups for which this mask is true."""
        return self.order[chosen if self.starts is None else chosen.repeat(np.diff(self.starts))]

    def pairs(self, rows: np.ndarray, ids: np.ndarray, step: int) -> Iterator[tuple[Any, Any]]:
        """Each of the ``rows`` with each row of its group, ``step`` pairs at a time."""
        if self.starts is None:
            for start in range(0, len(rows), step):
                yield rows[start : start + step], self.order.take(ids[start : start + step])
            return
        firsts = self.starts.take(ids)
        bounds = offsets_of(self.starts[1:].take(ids) - firsts)
        shifts = firsts - bounds[:-1]
        for start in range(0, bounds[-1], step):
            stop = min(start + step, bounds[-1])
            low, high = bounds.searchsorted(start, "right") - 1, bounds.searchsorted(stop)
            counts = np.diff(bounds[low : high + 1].clip(start, stop))
            positions = shifts[low:high].repeat(counts) + np.arange(start, stop)
            yield rows[low:high].repeat(counts), self.order.take(positions)


@stored_as("key-finder")
@dataclass(frozen=True)
class _Finder:
    """A set of words: a bitmap from ``low`` on, or else a hash table.

    If the words are hashes, ``keys`` has the key of each, and ``others`` finds the keys that
    share their hash with one of those.
    """

    table: np.ndarray
    low: int | None
    keys: list[tuple[np.ndarray, ArrowColumn | None]] | None = None
    others: _Finder | None = None

    @classmethod
    def of(cls, lanes: Sequence[Lane]) -> tuple[_Finder, Groups]:
        count = len(lanes[0].words)
        if len(lanes) == 1 and lanes[0].texts is None:
            words = readonly(lanes[0].words)
            low, span = _range(words)
            if span > 256 * count + (1 << 16):
                table, groups, _ = _number_sparse(words)
                return cls(table, None), groups
            table = np.zeros(2 * (span // 64 + 1), np.uint64)
            different = kernels.mark_words(words, low, table)
            finder = cls(table, low)
            return finder, Groups(finder.find(lanes)[1], different)
        table, groups, firsts = _number_sparse(hashes_of(lanes, count).view(np.int64))
        keys = [(w, None if t is None else ArrowColumn(t)) for w, _, t in lanes_at(lanes, firsts)]
        if groups.count < count:
            strays = np.flatnonzero(~same_keys(lanes, lanes_at(lanes, firsts.take(groups.ids))))
            if len(strays):
                others, theirs = cls.of(lanes_at(lanes, strays))
                groups.ids[strays] = theirs.ids + groups.count
                return cls(table, None, keys, others), Groups(
                    groups.ids, groups.count + theirs.count
                )
        return cls(table, None, keys), groups

    def find(self, lanes: Sequence[Lane]) -> tuple[np.ndarray, np.ndarray]:
        count, table = len(lanes[0].words), readonly(self.table)
        words = lanes[0].words if self.keys is None else hashes_of(lanes, count).view(np.int64)
        rows, ids = np.empty(count, np.int64), np.empty(count, np.int64)
        if self.low is None:
            count = kernels.find_sparse(readonly(words), _shift(table), table, rows, ids)
        else:
            count = kernels.find_marked(readonly(words), self.low, table, rows, ids)
        rows, ids = rows[:count], ids[:count]
        if (valid := all_valid(lanes)) is not None:
            rows, ids = rows[valid[rows]], ids[valid[rows]]
        if self.keys is None:
            return rows, ids
        keys = [Lane(w, None, None if texts is None else texts.data) for w, texts in self.keys]
        same = same_keys(lanes_at(lanes, rows), lanes_at(keys, ids))
        if same.all():
            return rows, ids
        if self.others is not None:
            strays = np.flatnonzero(~same)
            found, theirs = self.others.find(lanes_at(lanes, rows[strays]))
            ids[strays[found]], same[strays[found]] = theirs + len(keys[0].words), True
        return rows[same], ids[same]


def _exact_lanes(column: ArrowColumn) -> list[Lane]:
    """Lanes whose words tell all keys of this batch apart."""
    data = column.data
    if not is_text(plain_type(column.type)):
        lanes = lanes_of(column)
        texts = lanes[0].texts
        return lanes if texts is None else [_exact_lanes(ArrowColumn(texts))[0]]
    if pa.types.is_dictionary(data.type) and 0 < len(data.dictionary) < len(data):
        (entries,) = _exact_lanes(ArrowColumn(data.dictionary))
        if entries.valid is None:
            codes, valid = codes_of(data)
            is_unique = entries.words[-1] == len(entries.words) - 1
            return [Lane(codes if is_unique else entries.words.take(codes), valid)]
    data = plain(column)
    if len(data) > _FEW_STRINGS and not data.null_count:
        # Arrow's table is slow once it outgrows the cache. Hashes do as well unless two collide.
        text = text_of(data)
        groups, firsts = _number_sparse(hash_keys(text).view(np.int64))[1:]
        known = text.take(firsts)
        arrays = text.data, text.offsets, groups.ids, known.data, known.offsets
        if not kernels.count_strays(*map(readonly, arrays)):
            return [Lane(groups.ids, None)]
    return [Lane(*codes_of(call("dictionary_encode", [data])))]


def _group_lanes(lanes: Sequence[Lane], count: int) -> tuple[Groups, np.ndarray]:
    """Pack the lanes into one word, and number what is packed whenever the word is full."""
    if not lanes or not count:
        return Groups(np.zeros(count, np.int64), min(count, 1)), np.arange(min(count, 1))
    if len(lanes) == 1 and lanes[0].valid is None:
        return _number(lanes[0].words)
    packed, size = None, 1
    for words, valid, _ in lanes:
        low, span = _range(words if valid is None else words[valid])
        if span > 2**31:
            groups = _number(words)[0]
            words, low, span = groups.ids, 0, groups.count
        digits = np.subtract(words, low, dtype=np.int64)
        if valid is not None:
            digits[~valid] = span
            span += 1
        if packed is not None:
            if size * span >= 2**63:
                groups = _number(packed)[0]
                if groups.count == count:
                    return groups, np.arange(count)
                packed, size = groups.ids, groups.count
            packed *= span
            digits += packed
        packed, size = digits, size * span
    assert packed is not None
    return _number(packed, (0, size) if size < 1 << 16 else None)


def _number(words: np.ndarray, known: tuple[int, int] | None = None) -> tuple[Groups, np.ndarray]:
    words = readonly(words.astype(np.int64, copy=False))
    low, span = known or _range(words)
    if span > 8 * len(words) + (1 << 16):
        return _number_sparse(words)[1:]
    ids, firsts = np.empty(len(words), np.int64), np.empty(len(words), np.int64)
    table = np.zeros(span, np.int32 if len(words) < 2**31 else np.int64)
    count = kernels.number_dense(words, low, table, ids, firsts)
    return Groups(ids, count), firsts[:count]


def _number_sparse(words: np.ndarray) -> tuple[np.ndarray, Groups, np.ndarray]:
    table = np.zeros(2 << (3 * len(words) // 2 + 1).bit_length(), np.int64)
    ids, firsts = np.empty(len(words), np.int64), np.empty(len(words), np.int64)
    count = kernels.number_sparse(readonly(words), _shift(table), table, ids, firsts)
    return table, Groups(ids, count), firsts[:count]


def _shift(table: np.ndarray) -> int:
    return 66 - len(table).bit_length()


def _range(words: np.ndarray) -> tuple[int, int]:
    """The least word, and how many there are from it to the greatest."""
    low = int(words.min()) if len(words) else 0
    return low, int(words.max(initial=low)) - low + 1
