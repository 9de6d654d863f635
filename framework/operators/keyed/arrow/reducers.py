"""The results of ``aggregate``, each as states that merge: by row, by block, and then all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ....columns import ArrowColumn, Columns, Text
from ....columns.arrays import cast, plain_type, take_rows
from ....columns.buffers import call, from_numpy, valid_of, values_of
from ....columns.decimals import as_floats, decimal_type, digits_of, limbs_of
from ....columns.ordering import order_lanes
from ....columns.records import nulls, plain
from ....ranges import offsets_of
from ....views import readonly
from ...ordered.argsort import stable_order, words_of
from . import key_kernels as kernels
from .groups import Groups

_LOW = 0xFFFFFFFF


@dataclass(frozen=True)
class State:
    """What is kept of a column: count, sum, min, max, any, all, first, last, list or moments."""

    how: str
    source: str | None

    @property
    def width(self) -> int:
        """Moments are the count, the mean and the sum of squared deviations."""
        return 3 if self.how == "moments" else 1

    def start(self, rows: Columns) -> list[ArrowColumn]:
        """The state of each row on its own."""
        if self.source is None:
            return [_column(np.ones(len(rows), np.int64))]
        return self.of_column(rows.column(self.source))

    def of_column(self, column: Any) -> list[ArrowColumn]:
        """`start`, given the column."""
        if self.how in ("count", "moments"):
            valid = _valid(column)
            counts = _column(
                np.ones(len(column), np.int64) if valid is None else valid.astype("i8")
            )
            if self.how == "count":
                return [counts]
            values = values_of(floats(column))
            values = values if valid is None else np.where(valid, values, 0.0)
            return [counts, _column(values), _column(np.zeros(len(column)))]
        if self.how in ("any", "all"):
            return [ArrowColumn(cast(floats(column), pa.bool_()))]
        if self.how == "sum":
            return [_summable(column)]
        if self.how == "list":
            valid = _valid(column)
            lengths = np.ones(len(column), np.int64) if valid is None else valid
            entries = plain(column if valid is None else column.take(np.flatnonzero(valid)))
            return [_lists(lengths, entries)]
        return [ArrowColumn(column.data, column.type)]

    def reduce(self, rows: Columns, groups: Groups) -> list[ArrowColumn]:
        """The state of each group of rows."""
        if self.how == "count" and (not self.source or _valid(rows.column(self.source)) is None):
            return [_column(groups.sizes)]
        return self.merge(self.start(rows), groups)

    def merge(self, states: Sequence[ArrowColumn], groups: Groups) -> list[ArrowColumn]:
        """One state per group, from its states in their order. A group may have none."""
        if self.how == "moments":
            return _merge_moments(groups, *(values_of(state.data) for state in states))
        (state,) = states
        if self.how == "count":
            return [_column(_add_integers(groups, values_of(state.data))[0])]
        if self.how == "list":
            return [_merge_lists(state.data, groups)]
        valid = _valid(state)
        if valid is not None:
            state, groups = (
                state.take(np.flatnonzero(valid)),
                Groups(groups.ids[valid], groups.count),
            )
        if not len(state):
            return [nulls(groups.count, state.type)]
        if self.how == "sum":
            return [self._sums(state, groups, None if valid is None else groups.sizes > 0)]
        rows = np.full(groups.count, -1)
        kernels.keep_least(readonly(groups.ids), readonly(self._ranks(state)), rows)
        return [state.take(rows, None if valid is None else rows >= 0)]

    def _ranks(self, state: ArrowColumn) -> np.ndarray:
        if self.how in ("first", "last"):
            ranks = np.arange(len(state), dtype=np.uint64)
        else:
            lanes = order_lanes(state)
            assert lanes is not None
            if len(lanes) == 1 and not isinstance(lanes[0], Text):
                ranks = words_of(lanes[0])
            else:
                ranks = np.empty(len(state), np.uint64)
                ranks[stable_order(lanes)] = np.arange(len(state), dtype=np.uint64)
        return ranks if self.how in ("first", "min", "all") else np.invert(ranks, out=ranks)

    def _sums(self, state: ArrowColumn, groups: Groups, filled: np.ndarray | None) -> ArrowColumn:
        if state.type == pa.float64():
            return _column(_add_floats(groups, values_of(state.data)), filled)
        if (digits := digits_of(state)) is not None:
            sums, largest = _add_integers(groups, values_of(digits))
            if largest * len(state) < 2**63:
                return ArrowColumn(from_numpy(sums, filled), state.type)
        wide = pa.decimal256(76, state.type.scale)
        limbs = limbs_of(ArrowColumn(cast(state.to_arrow(), wide)))
        halves, carry = np.empty((groups.count, 8), np.uint32), np.zeros(groups.count, np.int64)
        for place in range(8):
            half = limbs[:, place // 2] >> 32 * (place % 2)
            carry += _add_integers(groups, half if place == 7 else half & _LOW)[0]
            halves[:, place] = carry & _LOW
            carry >>= 32
        try:
            if (carry != halves[:, 7].view(np.int32) >> 31).any():
                raise pa.ArrowInvalid
            sums = from_numpy(halves, filled, wide)
            sums.validate(full=True)
            return ArrowColumn(cast(sums, state.type))
        except pa.ArrowInvalid:
            cause = (
                f"The sum of column {self.source!r} has more than {state.type.precision} digits."
            )
            raise OverflowError(f"{cause} Cast the column to float64.") from None


@dataclass(frozen=True)
class Result:
    """One column of the result: the states that it needs, and how it follows from them."""

    states: tuple[State, ...]
    finish: Callable[..., ArrowColumn]


def result_for(how: str, field: Any, shown: str | None = None) -> Result:
    """How to reduce a column with this Arrow field; for None, how to count rows."""
    if field is None:
        return Result((State("count", None),), _same)
    name, kind, types = field.name, plain_type(field.type), pa.types
    count = State("count", name if field.nullable else None)
    if how == "count":
        return Result((count,), _same)
    if how == "list":
        return Result((State(how, name),), _finish_lists)
    if how in ("first", "last") or (how in ("min", "max") and order_lanes(nulls(0, kind))):
        return Result((State(how, name),), _same)
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null)
    is_number = any(test(kind) for test in tests)
    if how in ("any", "all") and is_number:
        return Result((State(how, name),), _same)
    if how in ("sum", "mean") and (is_number or types.is_duration(kind)):
        total = State("sum", name)
        if how == "sum":
            return Result((total,), _Total(name, kind))
        return Result((total, count), _Mean(kind))
    if how in ("var", "std") and is_number:
        return Result((State("moments", name),), _variance if how == "var" else _deviation)
    raise TypeError(f"Column {name!r} holds {field.type}, which has no {shown or how!r}.")


def floats(column: ArrowColumn) -> Any:
    """Numbers as an Arrow array of doubles."""
    if pa.types.is_decimal(column.type):
        return as_floats(column)
    return plain(column).cast(pa.float64(), safe=False)


def _column(values: np.ndarray, valid: np.ndarray | None = None) -> ArrowColumn:
    return ArrowColumn(from_numpy(values, valid))


def _valid(column: Any) -> np.ndarray | None:
    data = column.data
    is_hidden = pa.types.is_dictionary(data.type) and data.dictionary.null_count
    return valid_of(plain(column) if is_hidden else data)


def _summable(column: ArrowColumn) -> ArrowColumn:
    """Doubles, or decimals with room for a sum. Integers are added as such decimals."""
    kind = plain_type(column.type)
    if pa.types.is_floating(kind):
        return ArrowColumn(cast(plain(column), pa.float64()))
    if not pa.types.is_decimal(kind):
        wide = pa.decimal128(38, 0)
        return ArrowColumn(cast(plain(column), wide if kind == pa.uint64() else pa.int64()), wide)
    column = column if column.type == kind else ArrowColumn(plain(column))
    wide, digits = decimal_type(38 if kind.precision <= 38 else 76, kind.scale), digits_of(column)
    return ArrowColumn(cast(column.data, wide) if digits is None else digits, wide)


def _add_integers(groups: Groups, values: np.ndarray) -> tuple[np.ndarray, int]:
    """The sums, which wrap around, and a bound on the magnitude of the values."""
    sums = np.zeros(groups.count, np.int64)
    return sums, int(kernels.add_integers(readonly(groups.ids), readonly(values), sums)) + 1


def _add_floats(groups: Groups, values: np.ndarray) -> np.ndarray:
    sums = np.zeros(groups.count)
    kernels.add_floats(readonly(groups.ids), readonly(values), sums)
    return sums


def _merge_moments(
    groups: Groups, counts: np.ndarray, means: np.ndarray, squares: np.ndarray
) -> list[ArrowColumn]:
    total = _add_integers(groups, counts)[0]
    with np.errstate(all="ignore"):
        mean = _add_floats(groups, counts * means) / np.maximum(total, 1)
        between = np.where(counts > 0, counts * (means - mean.take(groups.ids)) ** 2, 0.0)
        return list(map(_column, (total, mean, _add_floats(groups, squares + between))))


def _lists(lengths: np.ndarray, entries: Any) -> ArrowColumn:
    return ArrowColumn(pa.LargeListArray.from_arrays(from_numpy(offsets_of(lengths)), entries))


def _merge_lists(lists: Any, groups: Groups) -> ArrowColumn:
    lengths = _add_integers(groups, np.diff(values_of(lists.offsets)) if len(lists) else groups.ids)
    return _lists(lengths[0], take_rows(lists, groups.order()).flatten())


def _finish_lists(state: ArrowColumn) -> ArrowColumn:
    lists = state.data
    filled = values_of(call("list_value_length", [lists])) > 0
    short = cast(lists, pa.list_(lists.type.value_type))
    return ArrowColumn(take_rows(short, np.arange(len(lists)), filled))


def _same(state: ArrowColumn) -> ArrowColumn:
    return state


@dataclass(frozen=True)
class _Total:
    name: str
    kind: Any

    def __call__(self, total: ArrowColumn) -> ArrowColumn:
        if pa.types.is_floating(self.kind) or pa.types.is_decimal(self.kind):
            return total
        try:
            if self.kind == pa.uint64():
                return ArrowColumn(cast(total.to_arrow(), self.kind))
            sums = cast(total.data, pa.int64())
        except pa.ArrowInvalid:
            raise OverflowError(
                f"A 'sum' of column {self.name!r} does not fit in 64 bits. "
                "Cast the column to a decimal or to float64."
            ) from None
        return ArrowColumn(cast(sums, self.kind) if pa.types.is_duration(self.kind) else sums)


@dataclass(frozen=True)
class _Mean:
    kind: Any

    def __call__(self, total: ArrowColumn, count: ArrowColumn) -> ArrowColumn:
        means = values_of(floats(total)) / np.maximum(values_of(count.data), 1)
        if pa.types.is_duration(self.kind):
            whole = np.rint(means).astype(np.int64)
            return ArrowColumn(from_numpy(whole, valid_of(total.data), self.kind))
        return _column(means, valid_of(total.data))


def _variance(count: ArrowColumn, mean: ArrowColumn, squares: ArrowColumn) -> ArrowColumn:
    counts = values_of(count.data)
    return _column(values_of(squares.data) / np.maximum(counts - 1, 1), counts > 1)


def _deviation(*moments: ArrowColumn) -> ArrowColumn:
    return ArrowColumn(call("sqrt", [_variance(*moments).data]))
