"""Running totals."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import accumulate
from typing import Any, Self, TypeAlias

import numpy as np

from ...columns import ArrowColumn, Batch, Columns, Row, items
from ...primitives import Primitives
from ..exact import add_exactly, exact_sum, magnitude, unboxed
from .arguments import NOT_GIVEN, require_function
from .order import column_names, field, held_field, names_of
from .tree_scan import FLAT_BLOCKS, scan_over_tree

# The running total of each column, or under None that of whole items. Empty before the first item.
Totals: TypeAlias = dict[str | None, Any]

# fmin and maximum treat NaN as the largest value, as sort does.
_UFUNCS: list[tuple[Any, np.ufunc]] = [
    (operator.add, np.add),
    (min, np.fmin),
    (max, np.maximum),
    (operator.and_, np.bitwise_and),
    (operator.or_, np.bitwise_or),
    (operator.xor, np.bitwise_xor),
]


class PrefixSums(Primitives):
    """Inclusive and exclusive prefix sums."""

    def prefix_sum(
        self,
        fn: Callable[[Any, Any], Any] = operator.add,
        initial: Any = NOT_GIVEN,
        *,
        column: str | Sequence[str] | None = None,
        into: str | None = None,
    ) -> Self:
        """Replace each item by the combination of all items up to and including it.

        ``fn`` must be associative, need not commute, and must not change its arguments.
        ``initial`` is used once, on the far left. No item moves.

        Addition, ``min``, ``max``, the bitwise operators and NumPy ufuncs run on arrays with no
        Python call per item, and on `Columns` column by column. ``column`` limits the sum to
        the named columns; ``into`` puts the result of one in a new column. Arrays are added in
        64 bits, and an integer total that does not fit is an OverflowError.

        >>> ctx.distribute([3, 1, 4, 1]).prefix_sum().all_gather()
        [3, 4, 8, 9]
        >>> ctx.distribute([3, 1, 4, 1]).prefix_sum(max).all_gather()
        [3, 3, 4, 4]
        """
        return self._scan(_Scan(fn, initial, column, into, exclusive=False), "prefix_sum")

    def ex_prefix_sum(
        self,
        fn: Callable[[Any, Any], Any] = operator.add,
        initial: Any = 0,
        *,
        column: str | Sequence[str] | None = None,
        into: str | None = None,
    ) -> Self:
        """As `prefix_sum`, but without the item itself: the first result is ``initial``.

        >>> ctx.distribute([3, 1, 4, 1]).ex_prefix_sum().all_gather()
        [0, 3, 4, 8]
        """
        return self._scan(_Scan(fn, initial, column, into, exclusive=True), "ex_prefix_sum")

    def _scan(self, scan: "_Scan", name: str) -> Self:
        require_function(name, scan.fn)
        if scan.column is not None:
            column_names(scan.column)
        if scan.into is not None and not isinstance(scan.column, str):
            raise ValueError(f"into={scan.into!r} needs one column to sum: pass column='name'.")
        source = self.cached()
        if self.ctx.blocks > FLAT_BLOCKS:
            self.ctx.revision("prefix_sum", 2)
            totals = source.map_blocks(partial(_totals_as_batch, scan), name="block totals")
            before = scan_over_tree(totals, scan.join, partial(_totals_before_blocks, scan))
            return source.map_blocks(partial(_scan_from_batch, scan), before, name=name)
        carries = source.summarize(
            partial(_block_totals, scan),
            operator.add,
            finish=partial(_totals_before_blocks, scan),
            name="block totals",
        )
        return source.map_blocks(partial(_scan_block, scan), carries, name=name)


@dataclass(frozen=True)
class _Scan:
    fn: Callable[[Any, Any], Any]
    initial: Any
    column: str | Sequence[str] | None
    into: str | None
    exclusive: bool

    @property
    def ufunc(self) -> np.ufunc | None:
        if isinstance(self.fn, np.ufunc):
            return self.fn
        return next((ufunc for fn, ufunc in _UFUNCS if fn is self.fn), None)

    def is_vector(self, values: Any) -> bool:
        numeric = isinstance(values, np.ndarray) and values.dtype.kind in "biufcmM"
        return numeric and self.ufunc is not None

    def lanes(self, batch: Batch) -> dict[str | None, Any]:
        """The sequences that are summed on their own."""
        names: Sequence[str] = ()
        if self.column is not None:
            names = column_names(self.column)
        elif self.ufunc is not None:
            has_rows = isinstance(batch, list) and isinstance(batch[0], Row)
            names = batch[0]._fields if has_rows else names_of(batch)
            if self.ufunc is np.add and any(isinstance(field(batch[:1], n)[0], str) for n in names):
                raise TypeError("A column of text has no sum; name the columns to add.")
        return {name: self._lane(batch, name) for name in names} if names else {None: batch}

    def _lane(self, batch: Batch, name: str) -> Any:
        values, held = field(batch, name), held_field(batch, name)
        if self.ufunc is np.add and isinstance(held, ArrowColumn) and held.data.null_count:
            from ...columns.buffers import valid_of

            return np.where(valid_of(held.data), values, np.zeros((), values.dtype))  # type: ignore[arg-type]
        return values

    def pair(self, left: Any, right: Any) -> Any:
        if self.ufunc is np.add:
            return add_exactly(left, right)
        if self.ufunc is not None and self.ufunc is not self.fn:
            # NumPy would refuse an initial value that the array's own type cannot hold.
            left, right = unboxed(left), unboxed(right)
        if self.ufunc is not None and any(
            isinstance(v, np.generic | np.ndarray) for v in (left, right)
        ):
            return self.ufunc(left, right)
        return self.fn(left, right)

    def total(self, values: Any) -> Any:
        if not self.is_vector(values):
            return reduce(self.fn_for(values), items(values))
        assert self.ufunc is not None
        return exact_sum(values) if self.ufunc is np.add else self.ufunc.reduce(values)

    def fn_for(self, values: Iterable[Any]) -> Callable[[Any, Any], Any]:
        """``fn`` for Python objects, among which may be NumPy's integers that wrap around."""
        if self.ufunc is not np.add:
            return self.fn
        from_numpy = any(issubclass(k, np.generic | np.ndarray) for k in set(map(type, values)))
        return add_exactly if from_numpy else operator.add

    def join(self, left: Totals, right: Totals) -> Totals:
        if not left or not right:
            return left or right
        if left.keys() != right.keys():
            raise TypeError("A prefix sum needs the same columns in all items; name them.")
        return {name: self.pair(left[name], right[name]) for name in left}


def _block_totals(scan: _Scan, index: int, batches: Iterable[Batch]) -> list[Totals]:
    totals: Totals = {}
    for batch in filter(len, batches):
        totals = scan.join(totals, {n: scan.total(v) for n, v in scan.lanes(batch).items()})
    return [totals]


def _totals_as_batch(scan: _Scan, index: int, batches: Iterable[Batch]) -> list[Batch]:
    return [_block_totals(scan, index, batches)]


def _scan_from_batch(
    scan: _Scan, index: int, batches: Iterable[Batch], before: Iterable[list[Totals]]
) -> Iterator[Batch]:
    ((carries,),) = before
    return _scan_block(scan, index, batches, {index: carries})


def _totals_before_blocks(scan: _Scan, totals: list[Totals]) -> list[Totals]:
    names = next(filter(None, totals), {})
    start = {} if scan.initial is NOT_GIVEN else dict.fromkeys(names, scan.initial)
    return list(accumulate(totals, scan.join, initial=start))


def _scan_block(
    scan: _Scan, index: int, batches: Iterable[Batch], before: list[Totals] | dict[int, Totals]
) -> Iterator[Batch]:
    carries = dict(before[index])
    for batch in batches:
        if not len(batch):
            has_new_column = scan.into is not None and isinstance(batch, Columns)
            yield _with_results(scan, batch, scan.lanes(batch)) if has_new_column else batch
            continue
        results = {}
        for name, values in scan.lanes(batch).items():
            carry = [carries[name]] if name in carries else []
            values = values if scan.is_vector(values) else items(values)
            summed: Any = values[:-1] if scan.exclusive else values
            if isinstance(values, list):
                sums: Any = list(accumulate(carry + summed, scan.fn_for(values)))
                if len(sums) < len(carry) + len(summed):
                    raise RuntimeError("The function of a prefix sum raised StopIteration.")
            else:
                sums = _accumulate_array(scan.ufunc, carry, summed)
            results[name] = sums if scan.exclusive else sums[len(carry) :]
            carries[name] = scan.pair(sums[-1], values[-1]) if scan.exclusive else sums[-1]
        yield _with_results(scan, batch, results)


def _with_results(scan: _Scan, batch: Batch, results: dict[Any, Any]) -> Batch:
    if None in results:
        return results[None]
    results = {scan.into or name: values for name, values in results.items()}
    names = names_of(batch) or getattr(batch[0], "_fields", None)
    if names:
        return Columns({name: held_field(batch, name) for name in names} | results)
    if not isinstance(batch[0], dict):
        raise TypeError("A prefix sum can only write a named column to Columns, rows or dicts.")
    updates = zip(*results.values(), strict=True)
    return [
        dict(row, **dict(zip(results, update, strict=True)))
        for row, update in zip(batch, updates, strict=True)
    ]


def _accumulate_array(ufunc: Any, carry: list[Any], values: np.ndarray) -> np.ndarray:
    dtype = values.dtype
    if ufunc is np.add and dtype.kind in "biufc" and dtype != np.uint64:
        dtype = np.result_type(dtype, np.int64 if dtype.kind in "biu" else np.float64)
    joined = np.empty((len(carry) + len(values), *values.shape[1:]), _type_for(dtype, carry))
    joined[len(carry) :] = values
    if carry:
        joined[0] = carry[0]
    sums = ufunc.accumulate(joined)
    if ufunc is np.add and sums.dtype.kind in "iu" and magnitude(joined) * len(joined) >= 2**63:
        if sums.dtype.kind == "u":
            wrapped = sums[1:] < sums[:-1]
        else:
            wrapped = (sums[:-1] ^ sums[1:]) & (joined[1:] ^ sums[1:]) < 0
        if wrapped.any():
            raise _overflow()
    return sums


def _type_for(dtype: np.dtype, carry: list[Any]) -> np.dtype:
    """A type for both the values and the total so far; integers never become floats."""
    if not carry:
        return dtype
    first = np.asarray(carry[0])
    if dtype.kind not in "iu" or first.dtype.kind not in "biuO":
        return np.result_type(dtype, carry[0])
    for candidate in (dtype, np.promote_types(dtype, np.int64)):
        if candidate.kind in "iu":
            limits = np.iinfo(candidate)
            if limits.min <= int(first.min()) and int(first.max()) <= limits.max:
                return candidate
    raise _overflow()


def _overflow() -> OverflowError:
    return OverflowError(
        "A running total does not fit in a 64-bit integer. Convert the column to float, "
        "or to Python's integers with astype(object)."
    )
