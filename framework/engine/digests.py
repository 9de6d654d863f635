"""Short hashes of blocks, to notice one that comes out differently when it is made again.

Equal values must give equal digests, or a healthy job would end. So a pickle will not do, whose
bytes depend on which objects are shared. Arrays are hashed in full; objects by their number and by
a spread sample, in a canonical form.
"""

import contextlib
import dataclasses
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np
import xxhash

from ...checkpoint.host import HostFiles, Note
from ..columns import ArrowColumn, Columns, Text
from .storage.parcels import Slices

_SAMPLE = 12
_DEPTH = 6
_ATOMS = {type(None), bool, float, complex, range}
_BY_TEXT = {"decimal", "fractions", "datetime", "uuid", "pathlib", "enum"}
_KEY = "digests"

Record = tuple[int, int, int]
"""A node's shape, a block, and its digest."""


class Hasher:
    """With ``sampled``, long arrays too are hashed only in places."""

    __slots__ = ("_sampled", "update", "value")

    def __init__(self, sampled: bool = False) -> None:
        state = xxhash.xxh3_64()
        self.update, self.value, self._sampled = state.update, state.intdigest, sampled

    def add(self, value: Any, depth: int = _DEPTH) -> None:
        kind = type(value)
        if kind is int:
            self.update(b"%x," % value)
        elif kind is str:
            self.update(value.encode("utf-8", "surrogatepass"))
        elif kind in _ATOMS:
            self.update(repr(value).encode())
        elif isinstance(value, np.ndarray | np.generic):
            self._add_array(np.asarray(value), depth)
        elif isinstance(value, bytes | bytearray | memoryview):
            self.update(value)
        elif isinstance(value, list | tuple):
            self._add_items(value, depth)
        elif kind is Slices:
            self.update(array("q", value.bounds))
            self.add(value.batch, depth)
        elif kind is Columns:
            for column in value.held().values():
                self.add(column, depth)
        elif kind is ArrowColumn:
            self._add_arrow(value.data, depth)
        elif kind is Text:
            self._add_items((value.data, value.offsets), depth + 1)
        elif isinstance(value, dict):
            self._add_items(list(value.items()) if len(value) <= 1 << 10 else len(value), depth)
        elif isinstance(value, set | frozenset):
            self._add_set(value, depth)
        else:
            self._add_object(value, depth)

    def _add_items(self, items: Any, depth: int) -> None:
        count = items if type(items) is int else len(items)
        self.update(b"(%x" % count)
        if depth and type(items) is not int:
            # Fewer further in, or the work would grow as a power of the depth.
            most = _SAMPLE if depth >= _DEPTH - 1 else _SAMPLE // 2
            for item in items if count <= most else (*items[:: count // most | 1], items[-1]):
                self.add(item, depth - 1)

    def _add_set(self, items: Any, depth: int) -> None:
        total = len(items)
        for item in items if depth and total <= _SAMPLE else ():
            hasher = Hasher(self._sampled)
            hasher.add(item, depth - 1)
            total += hasher.value()
        self.add(total)

    def _add_array(self, values: np.ndarray, depth: int) -> None:
        dtype = values.dtype
        self.update(b"[%x" % values.size)
        if dtype.names:
            for name in dtype.names:  # the gaps between fields hold anything
                self._add_array(values[name], depth)
        elif dtype.hasobject:
            self._add_items(values.ravel(), depth)
        elif values.size and dtype.itemsize:
            if self._sampled and values.size > 1 << 12:
                values = values.flat[:: values.size >> 8 | 1]
            if dtype.char in "gG":  # padded too
                values = values.astype(complex)
            self.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)

    def _add_object(self, value: Any, depth: int) -> None:
        """Only what is surely part of the value: an object may cache or note anything else."""
        kind = type(value)
        module = kind.__module__.partition(".")[0]
        if module in _BY_TEXT:
            self.add(str(value))
        elif dataclasses.is_dataclass(kind):
            fields = [field.name for field in dataclasses.fields(kind) if field.compare]
            self._add_items([getattr(value, name, None) for name in fields], depth)
        elif module == "pyarrow" and hasattr(value, "to_pylist"):
            self._add_arrow(value, depth)
        elif isinstance(value, str | int | float):
            self.add(next(base for base in (str, int, float) if isinstance(value, base))(value))

    def _add_arrow(self, values: Any, depth: int) -> None:
        """Its buffers hold anything under a null and past the end, so only values count."""
        import pyarrow as pa

        self.add((len(values), getattr(values, "null_count", 0)))
        kind = values.type if isinstance(values, pa.Array) and len(values) else pa.null()
        if pa.types.is_dictionary(kind):
            self._add_arrow(values.indices, depth)
        plain = pa.types.is_primitive(kind) and kind not in (pa.null(), pa.bool_())
        text = kind in (pa.string(), pa.binary(), pa.large_string(), pa.large_binary())
        if not (self._sampled and len(values) > 1 << 12) and (plain or text or _is_decimal(kind)):
            values = values.drop_null() if values.null_count else values
            if len(values):
                self.update(_bytes_of(values, text))
            return
        for place in range(0, len(values), len(values) // _SAMPLE | 1):
            # Python cannot hold every time.
            with contextlib.suppress(ValueError, OverflowError, ImportError):
                self.add(values.slice(place, 1).to_pylist(), depth)


def _is_decimal(kind: Any) -> bool:
    return str(kind).startswith("decimal")


def _bytes_of(values: Any, text: bool) -> memoryview:
    """The part of its last buffer that an Arrow array without nulls uses."""
    buffers, first, last = values.buffers(), values.offset, values.offset + len(values)
    if text:
        offsets = np.frombuffer(buffers[1], "i8" if "large" in str(values.type) else "i4", last + 1)
        start, stop = offsets[first], offsets[last]
    else:
        start, stop = (place * values.type.bit_width // 8 for place in (first, last))
    return memoryview(buffers[-1] or b"")[start:stop]


class Digests:
    """The digest of each block of each node, by the node's shape, as far as this rank has heard.

    New ones travel with the next exchange, so they outlive the rank that made the block.
    """

    def __init__(self, files: HostFiles) -> None:
        self.rows: dict[int, array[int]] = {}
        self.unspread: list[Record] = []
        """This rank's own, which not all ranks have yet."""
        self.unsaved: set[int] | None = None
        """With durable checkpoints, the rows that have changed since the last."""
        self._files = files
        self._unnoted: set[int] = set()

    def agrees(self, shape: int, block: int, blocks: int, digest: int) -> bool:
        """Record a digest, unless the block had another before."""
        digest = digest >> 32 or 1
        if known := self._row(shape, blocks)[block]:
            return known == digest
        self.unspread.append((shape, block, digest))
        self.learn(self.unspread[-1:], blocks)
        return True

    def learn(self, records: Iterable[Record], blocks: int) -> None:
        for shape, block, digest in records:
            row = self._row(shape, blocks)
            if not row[block]:
                row[block] = digest
                self._unnoted.add(shape)

    def _row(self, shape: int, blocks: int) -> "array[int]":
        if shape not in self.rows:
            self.rows[shape] = array("I", bytes(4 * blocks))
        return self.rows[shape]

    def note(self) -> None:
        """Have what is new go onto the host with the next note."""
        if self.unsaved is not None:
            self.unsaved |= self._unnoted
        while self._unnoted:
            shape = self._unnoted.pop()
            self._files.note((_KEY, shape), self.rows[shape], later=True)

    def take_over(self, note: Note) -> bool:
        if isinstance(note.key, tuple) and note.key[0] == _KEY:
            self.merge({note.key[1]: note.about})
            return True
        return False

    def merge(self, rows: "dict[int, array[int]]") -> None:
        for shape, row in rows.items():
            if self.rows.get(shape) != row:
                self.rows[shape] = _joined(self.rows.get(shape, row), row)
                self._unnoted.add(shape)


def union(left: "dict[int, array[int]]", right: "dict[int, array[int]]") -> "dict[int, array[int]]":
    return left | {shape: _joined(left.get(shape, row), row) for shape, row in right.items()}


def _joined(left: "array[int]", right: "array[int]") -> "array[int]":
    if left == right or len(left) != len(right):
        return left
    return array("I", (a or b for a, b in zip(left, right, strict=True)))
