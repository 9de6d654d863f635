"""Taking keys out of batches, and deciding which block each key belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...columns import ArrowColumn, Batch, Columns, items
from ...engine.block import current_profile, per_item
from ...ranges import share
from ..ordered.order import Key, column_names, field, held_field, names_of
from .hashing import hash_keys
from .identity import plain_all


def is_named(key: Key) -> bool:
    """Whether the key is given by column names."""
    return key is not None and not callable(key)


def check_key(key: Key) -> None:
    """Refuse what is neither None, a function, a column name nor a list of names."""
    if is_named(key):
        names = column_names(key, "key must be a function, a column name or a list of names")
        if len(set(names)) < len(names):
            raise ValueError(f"The key {key!r} names a column twice.")


def keys_of(batch: Batch, key: Key) -> Any:
    """The keys of a batch: a list, a column, or `Columns` whose rows are the keys."""
    if key is None:
        return keys_of(batch, batch.names) if isinstance(batch, Columns) else batch
    if callable(key):
        per_item(len(batch))
        return [key(item) for item in items(batch)]
    if isinstance(key, str):
        return key_column(held_field(batch, key))
    if isinstance(batch, list):
        return list(zip(*(field(batch, name) for name in key), strict=True))
    return Columns({name: key_column(held_field(batch, name)) for name in key})


def key_column(column: Any) -> Any:
    """A column as keys are hashed and compared: its view, but for times with a zone."""
    if not isinstance(column, ArrowColumn):
        return column
    return ArrowColumn(column.data) if getattr(column.type, "tz", None) else column.view()


def key_objects(keys: Any) -> list[Any]:
    """Keys as Python objects. Rows of `Columns` and of arrays become tuples."""
    if isinstance(keys, Columns):
        return list(zip(*(key_objects(keys.column(name)) for name in keys.names), strict=True))
    if isinstance(keys, np.ndarray) and keys.ndim > 1:
        return [tuple(key_objects(row)) for row in keys]
    return items(keys)


def as_columns(batch: Batch) -> Columns:
    """A batch of records as `Columns`, for operators whose arguments name columns."""
    if isinstance(batch, Columns):
        return batch
    names = names_of(batch) or _field_names(batch[0])
    return Columns({name: field(batch, name) for name in names})


def _field_names(item: Any) -> list[str]:
    if isinstance(item, Mapping):
        return list(item)
    if is_dataclass(item):
        return [entry.name for entry in fields(item)]
    if hasattr(item, "_fields"):
        return list(item._fields)
    raise TypeError(
        f"Items of type {type(item).__name__} have no columns. Name columns on Columns, dicts, "
        "named tuples or dataclasses; otherwise use functions."
    )


@dataclass(frozen=True)
class Placement:
    """Gives each item a 64-bit code, equal for equal keys; each block owns a range of codes.

    The code is the key's hash, or, with ``size``, the key itself as an index below ``size``.
    """

    key: Key
    blocks: int
    size: int | None = None
    gathers_keys: ClassVar[bool] = True
    """Whether all items of a key go to one block, however many they are."""

    def codes(self, batch: Batch) -> np.ndarray:
        """The code of each item."""
        keys = keys_of(batch, self.key)
        return hash_keys(keys) if self.size is None else _indices(keys, self.size)

    def destinations(self, batch: Batch) -> np.ndarray:
        """The block of each item."""
        profile = current_profile() if self.gathers_keys else None
        codes = self.codes(batch) if profile is None else self._watched_codes(batch, profile)
        if self.size is not None:
            starts = [self.span(block).start for block in range(1, self.blocks)]
            return np.searchsorted(np.array(starts, np.uint64), codes, "right")
        codes >>= 32
        codes *= self.blocks
        codes >>= 32
        return codes

    def _watched_codes(self, batch: Batch, profile: Any) -> np.ndarray:
        """`codes`, while the report looks for a hot key. A key function is called only once."""
        source = self
        if callable(self.key):
            batch, source = keys_of(batch, self.key), replace(self, key=None)
        codes, names = source.codes(batch), getattr(source.key, "names", source.key)

        def key_at(row: int) -> Any:
            key = key_objects(keys_of(batch[row : row + 1], names))[0]
            return key[0] if isinstance(names, tuple | list) and len(names) == 1 else key

        if names != ():
            profile.routed(codes, key_at)
        return codes

    def span(self, block: int) -> range:
        """The indices that a block owns."""
        assert self.size is not None
        return share(self.size, self.blocks, block)


def _indices(keys: Any, size: int) -> np.ndarray:
    if not (isinstance(keys, np.ndarray) and keys.ndim == 1 and keys.dtype.kind in "biuf"):
        objects = key_objects(keys)
        forms = plain_all(objects)
        if not set(map(type, forms)) <= {int, bool, float}:
            wrong = next(k for k, form in enumerate(forms) if not isinstance(form, int | float))
            raise TypeError(f"An index must be a whole number, not {objects[wrong]!r}.")
        keys = np.array(forms)
    valid = (keys >= 0) & (keys < size)
    if keys.dtype.kind in "fO":
        valid &= keys % 1 == 0
    if not valid.all():
        wrong = items(keys[~valid][:1])[0]
        raise ValueError(
            f"The index {wrong!r} is not a whole number from 0 to size-1 ({size - 1})."
        )
    return keys.astype(np.uint64)
