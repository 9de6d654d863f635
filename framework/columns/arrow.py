"""A column that holds any Arrow type. Only its methods import Arrow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...tags import stored_as
from .text import Text


@stored_as("arrow-column")
class ArrowColumn:
    """An immutable column of the Arrow type ``type``, with no Python object per row.

    ``data`` is an Arrow array of that type or of one that is cheaper to work on: 64-bit integers
    for the digits of decimals, a dictionary for strings, plain strings for views of them.
    ``required`` says that its field allows no nulls.

    The rest decides how Python sees the values, never what they are. In the items of an ``exact``
    column a null is None; those of any other are the items of its `view`. ``holder`` is ``float``
    or ``object`` if the view has to be of that type even where these rows have no null.
    """

    __slots__ = ("_view", "data", "exact", "holder", "required", "type")

    def __init__(
        self,
        data: Any,
        kind: Any = None,
        required: bool = False,
        exact: bool = True,
        holder: Any = None,
    ) -> None:
        self.data, self.type = data, data.type if kind is None else kind
        self.required, self.exact, self.holder = required, exact, holder
        self._view: np.ndarray | Text | None = None

    def holding(self, data: Any) -> ArrowColumn:
        """A column like this one with other rows."""
        required = self.required and not data.null_count
        return ArrowColumn(data, self.type, required, self.exact, self.holder)

    def to_arrow(self) -> Any:
        """An Arrow array of the column's type."""
        if self.data.type == self.type:
            return self.data
        from .arrays import decode

        return decode(self.data, self.type)

    def view(self) -> np.ndarray | Text:
        """The values as NumPy or `Text` can hold them.

        A null becomes NaN among numbers, NaT among times and None in an object column otherwise.
        """
        if self._view is None:
            from .views import view_of

            self._view = view_of(self.to_arrow(), self.holder)
        return self._view

    def tolist(self) -> list[Any]:
        """The values as Python objects."""
        from .views import exact_items, view_items

        return exact_items(self.to_arrow()) if self.exact else view_items(self.view())

    def take(self, indices: np.ndarray, valid: np.ndarray | None = None) -> ArrowColumn:
        """The rows at these positions, with nulls where ``valid`` is false."""
        from .arrays import take_rows

        return self.holding(take_rows(self.data, indices, valid))

    @property
    def nbytes(self) -> int:
        """The memory that these rows hold."""
        from .arrays import size_of

        return size_of(self.data)

    def __len__(self) -> int:
        return len(self.data)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.tolist())

    def __getitem__(self, index: slice) -> ArrowColumn:
        start, stop, step = index.indices(len(self.data))
        if step != 1:
            return self.take(np.arange(start, stop, step))
        part = self.data.slice(start, max(stop - start, 0))
        return ArrowColumn(part, self.type, self.required, self.exact, self.holder)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.view(), dtype, copy=copy)

    def __reduce__(self) -> tuple[Any, ...]:
        from .buffers import pack

        kind = None if self.data.type == self.type else self.type
        traits = kind, self.required, self.exact, self.holder
        return _stored_column, (self.data.type, pack(self.data), *traits)

    def __repr__(self) -> str:
        shown = [repr(value) for value in self[:6].to_arrow().to_pylist()]
        return f"{self.type}([{', '.join(shown + ['...'] * (len(self) > 6))}])"


@stored_as("stored-arrow-column")
def _stored_column(held: Any, packed: tuple[Any, ...], *traits: Any) -> ArrowColumn:
    from .buffers import unpack

    return ArrowColumn(unpack(held, packed), *traits)
