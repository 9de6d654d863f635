"""The three kinds of batch (list, array, `Columns`) and what can be done with any of them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from functools import cache
from itertools import chain, islice
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ...tags import stored_as
from .arrow import ArrowColumn
from .text import Text

Column: TypeAlias = np.ndarray | Text
Held: TypeAlias = np.ndarray | Text | ArrowColumn
"""A column as `Columns` holds it."""


class Row(tuple):
    """An item of `Columns`: a tuple whose fields can also be read by column name.

    >>> row = Columns(word=["a"], count=[3])[0]
    >>> row, row.count, row["word"], row == ("a", 3)
    (('a', 3), 3, 'a', True)
    """

    __slots__ = ()
    _fields: ClassVar[tuple[str, ...]] = ()

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            if index not in self._fields:
                raise no_column(index, self._fields)
            index = self._fields.index(index)
        return tuple.__getitem__(self, index)

    def __reduce__(self) -> tuple[Any, ...]:
        return _make_row, (self._fields, tuple(self))


@cache
def row_type(names: tuple[str, ...]) -> type[Row]:
    """The class of the rows that have these column names."""
    fields = {
        name: property(lambda row, index=index: tuple.__getitem__(row, index))  # type: ignore[misc]
        for index, name in enumerate(names)
        if not name.startswith("_")
    }
    return type("Row", (Row,), {**fields, "__slots__": (), "_fields": names})


@stored_as("row")
def _make_row(names: tuple[str, ...], values: tuple[Any, ...]) -> Row:
    return row_type(names)(values)


def no_column(name: str, names: Sequence[str]) -> KeyError:
    """The error for a wrong name, which suggests the nearest."""
    from difflib import get_close_matches

    folded = {known.casefold(): known for known in names}
    nearest = get_close_matches(str(name).casefold(), folded, 1)
    advice = f". Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return KeyError(f"there is no column {name!r}; the columns are {', '.join(names)}{advice}")


@stored_as("columns")
class Columns:
    """A batch of rows, held as named columns of equal length.

    A column is a NumPy array (rows along axis 0), `Text` or an Arrow array of any type. Sequences
    of ``str`` become `Text`; arrays are not copied. Indexing by a name gives a column as NumPy or
    `Text` can show it, by an integer a `Row`, and by a slice, a mask or an array of positions
    those rows as `Columns`.

    >>> sales = Columns(shop=["north", "south", "north"], price=[3, 5, 4])
    >>> sales.names, len(sales), int(sales["price"].sum())
    (('shop', 'price'), 3, 12)
    >>> list(sales[sales["shop"] == "north"])
    [('north', 3), ('north', 4)]
    """

    __slots__ = ("_columns",)

    def __init__(self, columns: Mapping[str, Any] | None = None, /, **named: Any) -> None:
        given = {**(columns or {}), **named}
        if not given:
            raise ValueError("Columns needs at least one column.")
        for name in given:
            if not isinstance(name, str):
                raise TypeError(f"Column names must be strings, not {name!r}.")
        self._columns = {name: as_column(values) for name, values in given.items()}
        if len(set(map(len, self._columns.values()))) > 1:
            lengths = ", ".join(f"{name} has {len(c)}" for name, c in self._columns.items())
            raise ValueError(f"Columns must be equally long, but {lengths}.")

    @classmethod
    def of(cls, columns: dict[str, Any]) -> Columns:
        """Columns that are held already, and equally long. Nothing is checked or converted."""
        rows = object.__new__(Columns)
        rows._columns = columns
        return rows

    @classmethod
    def from_arrow(cls, table: Any, *, exact: bool = False) -> Columns:
        """Hold an Arrow table or record batch. `to_arrow` gives back an equal table.

        ``rows[name]`` shows a null as NaN among numbers, NaT among times and ``None`` in an object
        column otherwise; integers that a float would round also show as objects. The rows do
        likewise, unless they are ``exact``: then a null is ``None``, and times keep their zone.
        """
        from .conversion import column_of

        _require_distinct(table.schema.names)
        return cls(
            {
                field.name: column_of(array, required=not field.nullable, exact=exact)
                for field, array in zip(table.schema, table.columns, strict=True)
            }
        )

    @classmethod
    def from_pandas(cls, frame: Any) -> Columns:
        """Convert a data frame, without its index. Missing values are as in `from_arrow`."""
        names = [str(name) for name in frame.columns]
        _require_distinct(names)
        return cls({name: _from_series(frame.iloc[:, i]) for i, name in enumerate(names)})

    def to_arrow(self) -> Any:
        """An Arrow table. A column with several axes becomes one of fixed-size lists."""
        import pyarrow as pa

        from .conversion import array_of

        arrays = list(map(array_of, self._columns.values()))
        fields = [
            pa.field(name, array.type, not (isinstance(column, ArrowColumn) and column.required))
            for (name, column), array in zip(self._columns.items(), arrays, strict=True)
        ]
        return pa.Table.from_arrays(arrays, schema=pa.schema(fields))

    def to_pandas(self) -> Any:
        """A data frame with its own copy of the data."""
        import pandas as pd

        def convert(column: Held) -> Any:
            if isinstance(column, ArrowColumn):
                if column.exact and getattr(column.type, "tz", None):
                    return column.to_arrow().to_pandas()
                column = column.view()
            if isinstance(column, Text):
                return column.tolist() if len(column) else pd.Series([], dtype=str)
            return column if column.ndim == 1 else list(column.copy())

        return pd.DataFrame({name: convert(column) for name, column in self._columns.items()})

    def to_dict(self) -> dict[str, Column]:
        """The columns by name, as ``rows[name]`` shows them."""
        return {name: view(column) for name, column in self._columns.items()}

    def held(self) -> dict[str, Held]:
        """The columns by name, as they are held. `Columns` made of these lose nothing."""
        return dict(self._columns)

    def column(self, name: str) -> Held:
        """One column as it is held."""
        if name not in self._columns:
            raise no_column(name, self.names)
        return self._columns[name]

    @property
    def names(self) -> tuple[str, ...]:
        """The column names, in order."""
        return tuple(self._columns)

    @property
    def nbytes(self) -> int:
        """The memory held; an estimate for object columns."""
        return sum(map(nbytes, self._columns.values()))

    def select(self, *names: str) -> Columns:
        """Only these columns, in this order."""
        return Columns({name: self.column(name) for name in names})

    def assign(self, **columns: Any) -> Columns:
        """These rows with columns added or replaced."""
        return Columns(self._columns, **columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __iter__(self) -> Iterator[Row]:
        return map(row_type(self.names), zip(*map(items, self._columns.values()), strict=True))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return view(self.column(index))
        if isinstance(index, int | np.integer):
            position = range(len(self))[index]
            return next(iter(self[position : position + 1]))
        if isinstance(index, slice):
            return Columns.of({name: column[index] for name, column in self._columns.items()})
        return take(self, index)

    def __reduce__(self) -> tuple[Any, ...]:
        return Columns, (self._columns,)

    def __repr__(self) -> str:
        return f"Columns({', '.join(f'{name}={c!r}' for name, c in self._columns.items())})"


Batch: TypeAlias = list[Any] | np.ndarray | Columns


def view(column: Held) -> Column:
    """A column as NumPy or `Text` can show it."""
    return column.view() if isinstance(column, ArrowColumn) else column


def as_column(values: Any) -> Any:
    """Make a column of an array or a sequence, without changing what any value means."""
    if isinstance(values, Text | ArrowColumn):
        return values
    if hasattr(values, "null_count") and hasattr(values, "type"):
        from .conversion import column_of

        return column_of(values)
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise TypeError(f"A column must be an array or a sequence, not {values!r}.")
    if hasattr(values, "iloc") and np.ndim(values) == 1:  # type: ignore[arg-type]
        return _from_series(values)
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.ndim == 0:
            raise TypeError(f"A column must be an array or a sequence, not {values!r}.")
        return Text.from_strings(array.tolist()) if _holds_strings(array) else array
    values = list(values)
    kinds = set(map(type, values))
    if kinds and all(issubclass(kind, str) for kind in kinds):
        return Text.from_strings(values)
    if all(issubclass(kind, int | float | complex | np.number | np.bool_) for kind in kinds):
        array = np.array(values)
        # NumPy rounds large integers to floats where no integer type holds all the values.
        if array.dtype.kind != "f" or not any(type(v) is int and abs(v) > 2**53 for v in values):
            return array
    elif kinds in ({np.datetime64}, {np.timedelta64}) or (
        kinds == {np.ndarray} and len({value.shape for value in values}) == 1
    ):
        return np.array(values)
    return _objects(values)


def items(batch: Batch | Held) -> list[Any]:
    """The items of a batch as Python objects. A list is returned as it is."""
    if isinstance(batch, list):
        return batch
    # tolist() would turn nanosecond times into bare integers.
    if isinstance(batch, np.ndarray) and batch.ndim == 1 and batch.dtype.kind not in "mM":
        return batch.tolist()
    return list(batch)


def take(batch: Any, indices: Any) -> Any:
    """The items of a batch or column at these positions, or where this mask is true."""
    indices = np.asarray(indices) if len(indices) else np.empty(0, np.int64)
    if indices.dtype == bool:
        if len(indices) != len(batch):
            raise IndexError(f"A mask of {len(indices)} values cannot select from {len(batch)}.")
        indices = np.flatnonzero(indices)
    if isinstance(batch, list):
        return list(map(batch.__getitem__, indices.tolist()))
    if isinstance(batch, Columns):
        return Columns.of({name: take(column, indices) for name, column in batch.held().items()})
    return batch.take(indices, axis=0) if isinstance(batch, np.ndarray) else batch.take(indices)


def concat(batches: Iterable[Any]) -> Any:
    """Join batches, or columns, end to end. A lone batch is returned as it is.

    Empty batches have no say in the result's kind. Batches of different kinds, or with
    different column names, give a list of their items.
    """
    batches = list(batches)
    filled = [batch for batch in batches if len(batch)]
    if len(filled) <= 1:
        typed = [batch for batch in batches if not isinstance(batch, list)]
        return (filled or typed or [[]])[0]
    first = filled[0]
    if all(isinstance(batch, Columns) and batch.names == first.names for batch in filled):
        return Columns({name: _join([b.column(name) for b in filled]) for name in first.names})
    if any(isinstance(batch, ArrowColumn) for batch in filled):
        return _join_arrow(filled)
    if all(isinstance(batch, Text) for batch in filled):
        return Text.concat(filled)
    if all(isinstance(batch, np.ndarray) for batch in filled) and _compatible(filled):
        return np.concatenate(filled)
    return list(chain.from_iterable(map(items, filled)))


def nbytes(batch: Batch | Held) -> int:
    """The memory that a batch holds. For Python objects it is estimated from a sample."""
    if isinstance(batch, list) or (isinstance(batch, np.ndarray) and batch.dtype == object):
        flat = batch if isinstance(batch, list) else batch.ravel()
        # An odd step, so that items that alternate in size are both seen.
        sample = flat[:: len(flat) // 16 | 1]
        return len(flat) * (8 + sum(map(object_bytes, sample)) // max(len(sample), 1))
    return batch.nbytes


def object_bytes(value: Any, depth: int = 4) -> int:
    """Estimate the memory of one object and of what it contains.

    Operators spill by these estimates, and a replay must spill at the same items. So they follow
    from the value alone, whereas ``sys.getsizeof`` also reflects how a container was built.
    """
    if isinstance(value, str | bytes | bytearray):
        return 56 + len(value)
    if isinstance(value, int):
        return 32 + value.bit_length() // 8
    if isinstance(value, np.ndarray | Text | ArrowColumn | Columns):
        return 128 + value.nbytes
    if isinstance(value, Set):
        return 224 + 96 * len(value)
    if isinstance(value, dict):
        size, parts = 192 + 96 * len(value), value.values()
    elif isinstance(value, list | tuple | deque):
        size, parts = 56 + 8 * len(value), value  # type: ignore[assignment]
    elif hasattr(value, "__dict__"):
        size, parts = 160, vars(value).values()
    else:
        return 32 if isinstance(value, float) else 128
    sample = [object_bytes(part, depth - 1) for part in islice(parts, 8 if depth else 0)]
    return size + len(parts) * sum(sample) // max(len(sample), 1)


def _join(columns: list[Held]) -> Held:
    joined = concat(columns)
    return _objects(joined) if isinstance(joined, list) else joined


def _join_arrow(parts: list[Any]) -> Any:
    from .conversion import joined

    whole = joined(parts) if all(isinstance(part, Held) for part in parts) else None
    return list(chain.from_iterable(map(items, parts))) if whole is None else whole


def _compatible(arrays: list[np.ndarray]) -> bool:
    """Whether NumPy can join these arrays without changing what a value means."""
    if len({array.shape[1:] for array in arrays}) > 1:
        return False
    dtypes = {array.dtype for array in arrays}
    kinds = {dtype.kind for dtype in dtypes}
    if len(dtypes) == 1 or (len(kinds) == 1 and kinds != {"V"}):
        return True
    if not kinds <= set("biufc"):
        return False
    integers = [array for array in arrays if array.dtype.kind in "iu" and array.size]
    return np.result_type(*dtypes).kind in "iu" or all(
        int(array.min()) >= -(2**53) and int(array.max()) <= 2**53 for array in integers
    )


def _objects(values: Sequence[Any]) -> np.ndarray:
    return np.fromiter(values, object, len(values))


def _holds_strings(array: np.ndarray) -> bool:
    return array.ndim == 1 and array.dtype.kind in "UT"


def _require_distinct(names: Sequence[str]) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ValueError(f"Two columns are named {name!r}; rename one of them.")


def _from_series(series: Any) -> Held:
    if isinstance(series.dtype, np.dtype):
        array = series.to_numpy()
        strings = array.dtype == object and set(map(type, array)) == {str}
        return Text.from_strings(array) if strings else array
    import pyarrow as pa

    return as_column(pa.array(series))
