"""The reductions that run on whole columns, and the ways to ask for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....tags import stored_as
from ...columns import ArrowColumn, Column, Held, Text, as_column, take, view
from ..exact import magnitude
from .grouping import Groups

# NaN counts as greater than every number, as it does in a sort.
_UFUNCS: dict[str, np.ufunc] = {
    "sum": np.add,
    "prod": np.multiply,
    "min": np.fmin,
    "max": np.maximum,
    "any": np.logical_or,
    "all": np.logical_and,
}
NAMES = (*_UFUNCS, "first", "last", "count", "mean")


@stored_as("reduction")
@dataclass(frozen=True)
class Reduction:
    """How column ``source`` of the input becomes column ``name`` of the result."""

    name: str
    source: str
    how: str | np.ufunc

    def start(self, rows: Any) -> list[Held]:
        """The state of each row on its own, in one or two columns."""
        if self.how == "count":
            return [np.ones(len(rows), np.int64)]
        column = rows.column(self.source)
        if isinstance(column, ArrowColumn):
            from .arrow.skipping import start

            if (state := start(self.how, self.source, column)) is not None:
                return state
            column = column.view()
        if isinstance(column, Text) and self.how in ("prod", "mean", "any", "all"):
            raise TypeError(f"Column {self.source!r} holds text, which has no {self.how!r}.")
        if self.how == "mean":
            wide = np.result_type(column.dtype, np.float64) if column.dtype.kind != "m" else None
            return [np.asarray(column, wide), np.ones(len(rows), np.int64)]
        return [column]

    @property
    def width(self) -> int:
        """The number of columns of state."""
        return 2 if self.how == "mean" else 1

    def merge(self, state: Held, groups: Groups) -> Held:
        """Reduce a column of state to one row per group, from left to right."""
        if self.how == "first":
            return take(state, groups.firsts)
        if self.how == "last":
            return take(state, groups.order.take(groups.stops - 1))
        if isinstance(state, ArrowColumn):
            from .arrow.skipping import merge

            return merge(self.how, self.source, state, groups.order, groups.starts)
        values = np.asarray(state).take(groups.order, axis=0)
        ufunc = self._ufunc
        if values.dtype == object and isinstance(values.flat[0], np.ndarray):
            # A ufunc's loop for objects would compare whole arrays rather than their entries.
            ufunc = np.frompyfunc(ufunc, 2, 1)
        try:
            merged = ufunc.reduceat(values, groups.starts, axis=0)
        except TypeError as error:
            raise TypeError(f"Column {self.source!r} cannot be reduced: {error}") from None
        if self.how in ("sum", "prod") and merged.dtype.kind in "iu":
            self._refuse_overflow(values, groups, merged)
        return as_column(merged.tolist()) if isinstance(state, Text) else merged

    def finish(self, state: Sequence[Any]) -> Column:
        """The result, given the final state."""
        if self.how == "mean" and isinstance(state[0], ArrowColumn):
            pairs = zip(state[0].tolist(), state[1].tolist(), strict=True)
            return as_column([total / count if count else None for total, count in pairs])
        if self.how == "mean":
            with np.errstate(invalid="ignore"):
                return (view(state[0]).T / state[1]).T  # type: ignore[union-attr]
        return state[0]

    def neutral(self, like: Column) -> Any:
        """The result for no rows at all, or None if there is none."""
        if self.how in ("first", "last"):
            return None
        if isinstance(like, Text):
            return "" if self._ufunc is np.add else None
        if self.how == "mean":
            return np.timedelta64("NaT") if like.dtype.kind == "m" else np.nan
        identity = self._ufunc.identity
        return None if identity is None else np.array(identity).astype(like.dtype)

    def _refuse_overflow(self, values: np.ndarray, groups: Groups, merged: np.ndarray) -> None:
        if self.how == "sum" and magnitude(values) * len(values) < 2**63:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            rough = self._ufunc.reduceat(values.astype(np.float64), groups.starts, axis=0)
        # Wrapping moves a result by a multiple of 2**64, and rounding by far less.
        if (abs(rough - merged) > 2.0**63).any():
            raise OverflowError(
                f"A {self.how!r} of column {self.source!r} does not fit in 64 bits. Convert the "
                f"column to floats, or pass np.{self._ufunc.__name__} to let it wrap around."
            )

    @property
    def _ufunc(self) -> np.ufunc:
        return self.how if isinstance(self.how, np.ufunc) else _UFUNCS.get(self.how, np.add)


def is_columnar(fn: Any) -> bool:
    """Whether ``fn`` asks for reductions of columns, rather than being a function of two items."""
    return isinstance(fn, str | np.ufunc | Mapping)


def check_reductions(fn: Any, keys: Sequence[str]) -> None:
    """Refuse a request that no input could satisfy."""
    if not isinstance(fn, Mapping):
        _check_one(fn)
    for reduction in reductions_for(fn, keys, []):
        if reduction.name in keys:
            raise ValueError(
                f"Column {reduction.name!r} is part of the key. Give its reduction another name, "
                "as in {'result': (column, reduction)}."
            )
        _check_one(reduction.how)


def reductions_for(fn: Any, keys: Sequence[str], names: Sequence[str]) -> list[Reduction]:
    """Spell out a request, for an input with these columns."""
    if not isinstance(fn, Mapping):
        others = ["count"] if fn == "count" else [name for name in names if name not in keys]
        return [Reduction(name, name, fn) for name in others]
    return [
        Reduction(name, *how)
        if isinstance(how, tuple) and len(how) == 2
        else Reduction(name, name, how)
        for name, how in fn.items()
    ]


def _check_one(how: Any) -> None:
    if isinstance(how, np.ufunc):
        if (how.nin, how.nout, how.signature) != (2, 1, None):
            raise ValueError(f"{how.__name__} is no reduction: it must map two values to one.")
    elif not (isinstance(how, str) and how in NAMES):
        raise ValueError(
            f"{how!r} is not a reduction of columns. Use a ufunc or one of {', '.join(NAMES)}."
        )
