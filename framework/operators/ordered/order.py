"""The order of keys: one meaning for lists, arrays and `Columns`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from operator import is_, itemgetter, ne
from typing import Any, TypeAlias

import numpy as np

from ....tags import stored_as
from ...columns import ArrowColumn, Batch, Column, Columns, Text, items, take
from ...engine.block import per_item
from .argsort import sortable, stable_order, words_of

Key: TypeAlias = Callable[[Any], Any] | str | Sequence[str] | None
Reverse: TypeAlias = bool | Sequence[bool]

_MAY_BE_NAN = (float, np.floating, np.datetime64, np.timedelta64)
_NUMPY_ROWS = (np.ndarray, np.void)


@stored_as("missing-key")
class _Missing:
    """Stands for NaN in a key: equal to itself and greater than everything else."""

    __array_ufunc__ = None

    def __lt__(self, other: object) -> bool:
        return False

    def __gt__(self, other: object) -> bool:
        return other is not self

    def __reduce__(self) -> str:
        return "MISSING"

    def __repr__(self) -> str:
        return "nan"


MISSING = _Missing()


@stored_as("descending-key")
@dataclass(frozen=True)
class _Descending:
    """Part of a key that sorts against the others."""

    value: Any

    def __lt__(self, other: "_Descending") -> bool:
        return bool(other.value < self.value)


@dataclass(frozen=True)
class Order:
    """How an operator ranks items. Nothing but ``<`` is applied, and only to keys.

    Where the columns of a key go in different directions, ``descending`` has one flag for each.
    """

    key: Key = None
    reverse: bool = False
    descending: tuple[bool, ...] = ()

    @classmethod
    def of(cls, key: Key, reverse: Reverse) -> "Order":
        """The order that a user asks for."""
        if not isinstance(reverse, list | tuple):
            return cls(key, bool(reverse))
        if key is None or callable(key) or len(column_names(key)) != len(reverse):
            raise ValueError(f"reverse={reverse!r} needs a key of {len(reverse)} column names.")
        flags = tuple(map(bool, reverse))
        return cls(key, flags[0]) if len(set(flags)) == 1 else cls(key, False, flags)

    def __post_init__(self) -> None:
        if self.key is not None and not callable(self.key):
            column_names(self.key, "key must be a function, a column name or a list of names")

    def precedes(self, left: Any, right: Any) -> bool:
        """Whether key ``left`` comes strictly before key ``right``."""
        return bool(right < left if self.reverse else left < right)

    def keys(self, batch: Batch) -> list[Any]:
        """The key of each item, as a Python object that is safe to compare."""
        # The items of a structured array would show NaT as None.
        is_records = isinstance(batch, np.ndarray) and batch.dtype.names
        if self.key is None and not is_records:
            return _comparable_all(items(batch))
        if callable(self.key):
            per_item(len(batch))
            return _comparable_all([self.key(item) for item in items(batch)])
        names = names_of(batch) if self.key is None else column_names(self.key)
        fields = [_comparable_field(items(field(batch, name))) for name in names]
        for place in np.flatnonzero(self.descending):
            fields[place] = list(map(_Descending, fields[place]))
        return fields[0] if isinstance(self.key, str) else list(zip(*fields, strict=True))

    def key_at(self, batch: Batch, position: int) -> Any:
        """The key of one item."""
        return self.keys(batch[position : position + 1])[0]

    def permutation(self, batch: Batch) -> np.ndarray:
        """The positions of the items in stably sorted order."""
        columns = self._columns(batch)
        if columns is not None:
            return stable_order(*columns)
        return np.array(self._positions(self.keys(batch)), np.int64)

    def sort(self, batch: Batch) -> Batch:
        """The items in stably sorted order."""
        if isinstance(batch, list):
            keys = self.keys(batch)
            if keys is batch:
                return sorted(batch, reverse=self.reverse)
            return list(map(batch.__getitem__, self._positions(keys)))
        if self.key is None and isinstance(batch, np.ndarray) and _plain_integers(batch):
            # Equal integers cannot be told apart, so stability is free.
            return np.sort(batch)[:: -1 if self.reverse else 1]
        return take(batch, self.permutation(batch))

    def top(self, batch: Batch, count: int) -> Batch:
        """The first ``count`` items in stably sorted order."""
        if not len(batch) or not count:
            return batch[:0]
        columns = self._columns(batch) if len(batch) > 4 * count else None
        if columns is not None and _is_flat(columns[0][0]):
            words = words_of(columns[0][0])  # type: ignore[arg-type]
            words = np.invert(words, out=words) if columns[1][0] else words
            batch = take(batch, words <= np.partition(words, count - 1)[count - 1])
        return take(batch, self.permutation(batch)[:count])

    def count_before(self, batch: Batch, key: Any, *, or_equal: bool) -> int:
        """How many items of a sorted batch come before ``key``."""
        key_at = self._key_reader(batch)

        def is_before(position: int) -> bool:
            found = key_at(position)
            return not self.precedes(key, found) if or_equal else self.precedes(found, key)

        low, high = 0, len(batch) - 1
        if high < 0 or is_before(high):
            return len(batch)
        if not is_before(0):
            return 0
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if is_before(middle) else (low, middle)
        return low

    def first(self, batch: Batch) -> int:
        """The position of the item that sorting would put first."""
        columns = self._columns(batch)
        if columns is None:
            keys = self.keys(batch)
            return (max if self.reverse else min)(range(len(keys)), key=keys.__getitem__)
        if len(columns[0]) == 1 and _is_flat(columns[0][0]):
            words = words_of(columns[0][0])  # type: ignore[arg-type]
            return int(words.argmax() if self.reverse else words.argmin())
        return int(stable_order(*columns)[0])

    def _key_reader(self, batch: Batch) -> Callable[[int], Any]:
        """`key_at` for one batch, without the cost of slicing it where the key is named."""
        if isinstance(self.key, str) and isinstance(batch, Columns):
            column: Any = batch.column(self.key)
        else:
            column = batch if self.key is None else None
        if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind in "biuf":
            return lambda position: _comparable(column.item(position))
        if not isinstance(batch, Columns) or self.key is None or callable(self.key):
            return partial(self.key_at, batch)
        readers = [_value_reader(batch.column(name)) for name in column_names(self.key)]

        def key_at(position: int) -> Any:
            values = (read(position) for read in readers)
            parts = [MISSING if value is None else _comparable(value) for value in values]
            for place, descends in enumerate(self.descending):
                parts[place] = _Descending(parts[place]) if descends else parts[place]
            return parts[0] if isinstance(self.key, str) else tuple(parts)

        return key_at

    def _positions(self, keys: list[Any]) -> list[int]:
        return sorted(range(len(keys)), key=keys.__getitem__, reverse=self.reverse)

    def _columns(self, batch: Batch) -> tuple[list[Column], list[bool]] | None:
        """Columns to sort by and which descend, or None if the keys have to be Python objects."""
        if isinstance(batch, list) or callable(self.key):
            return None
        names = names_of(batch) if self.key is None else column_names(self.key)
        columns: list[Any] = []
        flags: list[bool] = []
        for place, column in enumerate([held_field(batch, name) for name in names] or [batch]):
            lanes = _lanes(column)
            columns += lanes
            flags += [self.descending[place] if self.descending else self.reverse] * len(lanes)
        return (columns, flags) if all(map(sortable, columns)) else None


def column_names(names: Any, rule: str = "column must be a name or a list of names") -> list[str]:
    """One column name or several, as a list."""
    listed = [names] if isinstance(names, str) else names
    if not (
        isinstance(listed, list | tuple)
        and listed
        and all(isinstance(name, str) for name in listed)
    ):
        raise TypeError(f"The {rule}, not {names!r}.")
    return list(listed)


def names_of(batch: Batch) -> tuple[str, ...]:
    """The column names of `Columns` or of a structured array; none for other batches."""
    if isinstance(batch, Columns):
        return batch.names
    return (batch.dtype.names or ()) if isinstance(batch, np.ndarray) else ()


def field(batch: Batch, name: str) -> Any:
    """One column of a batch. Python items give their entry or attribute of that name."""
    if isinstance(batch, Columns) or name in names_of(batch):
        return batch[name]  # type: ignore[call-overload]
    rows = items(batch)
    try:
        return list(map(itemgetter(name), rows))
    except (TypeError, IndexError):
        if all(hasattr(row, name) for row in rows) and not callable(getattr(rows[0], name)):
            return [getattr(row, name) for row in rows]
    raise TypeError(
        f"Items of type {type(rows[0]).__name__} have no column {name!r}. "
        "Name columns on Columns, dicts or records; otherwise use a function."
    )


def held_field(batch: Batch, name: str) -> Any:
    """`field`, but a column of `Columns` as it is held."""
    return batch.column(name) if isinstance(batch, Columns) else field(batch, name)


def _lanes(column: Any) -> list[Any]:
    if not isinstance(column, ArrowColumn):
        return [column]
    from ...columns.ordering import order_lanes

    return order_lanes(column) or [column.view()]


def _value_reader(column: Any) -> Callable[[int], Any]:
    if not isinstance(column, ArrowColumn):
        return lambda row: items(column[row : row + 1])[0]
    from ...columns.ordering import value_reader

    return value_reader(column)


def _is_flat(column: Column) -> bool:
    return not isinstance(column, Text) and column.ndim == 1 and column.dtype.kind not in "SU"


def _plain_integers(array: np.ndarray) -> bool:
    return array.ndim == 1 and array.dtype.kind in "iu"


def _comparable_field(values: list[Any]) -> list[Any]:
    # Columns of strings that come from files hold None where columns of numbers hold NaN.
    if type(None) in set(map(type, values)):
        values = [MISSING if value is None else value for value in values]
    return _comparable_all(values)


def _comparable_all(keys: list[Any]) -> list[Any]:
    return list(map(_comparable, keys)) if _needs_rewriting(keys) else keys


def _needs_rewriting(keys: list[Any]) -> bool:
    """Look for NaN and arrays, level by level, so that the usual keys cost no Python loop."""
    while keys:
        kinds = set(map(type, keys))
        if any(issubclass(kind, _NUMPY_ROWS) for kind in kinds):
            return True
        if any(issubclass(kind, _MAY_BE_NAN) for kind in kinds):
            numbers = _only(keys, kinds, _MAY_BE_NAN)
            if any(map(ne, numbers, numbers)):
                return True
        keys = list(chain.from_iterable(_only(keys, kinds, (tuple, list))))
    return False


def _only(values: list[Any], kinds: set[type], wanted: tuple[type, ...]) -> list[Any]:
    matching = {kind for kind in kinds if issubclass(kind, wanted)}
    if matching == kinds:
        return values
    return [value for value in values if type(value) in matching] if matching else []


def _comparable(key: Any) -> Any:
    if isinstance(key, _MAY_BE_NAN):
        return MISSING if key != key else key
    if isinstance(key, np.ndarray):
        return tuple(_comparable_all(items(key.ravel())))
    if isinstance(key, np.void):
        return tuple(_comparable(part) for part in key) if key.dtype.names else key.tobytes()  # type: ignore[attr-defined]
    if isinstance(key, tuple | list):
        parts = list(map(_comparable, key))
        if not all(map(is_, parts, key)):
            return parts if isinstance(key, list) else tuple(parts)
    return key
