"""Whether two results are the same to the last bit, and where they are not."""

import dataclasses
import pickle
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..framework import Columns, Text
from ..framework.primitives import Handle

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 120


def bits(value: Any) -> Any:
    """A form of a value that is equal only if every float, dtype and order is.

    A pickle would not do: its bytes depend on which equal objects happen to be shared.

    >>> bits([0.0]) == bits([-0.0]), bits(float("nan")) == bits(float("nan"))
    (False, True)
    """
    if isinstance(value, np.ndarray | np.generic):
        return _array_bits(value)
    if isinstance(value, float):
        return "float", value.hex()
    if value is None or isinstance(value, int | str | bytes | range):
        return type(value).__name__, value
    if isinstance(value, set | frozenset):
        return type(value).__name__, frozenset(value)
    if isinstance(value, dict):
        return "dict", [(bits(key), bits(item)) for key, item in value.items()]
    if isinstance(value, list | tuple | Text):
        return [bits(item) for item in value]
    if isinstance(value, Handle):
        raise TypeError(
            f"a {type(value).__name__} is lazy, so there is nothing to compare. Return plain data, "
            "such as the result of all_gather() or to_numpy()."
        )
    if isinstance(value, Columns):
        return bits(value.to_dict())
    if (parts := _parts(value)) is not None:
        return type(value).__name__, bits(parts)
    return _object_bits(value)


def _array_bits(values: np.ndarray | np.generic) -> Any:
    if values.dtype.names:  # the gaps between fields hold anything
        return str(values.dtype), [bits(np.asarray(values)[name]) for name in values.dtype.names]
    if values.dtype.hasobject or values.dtype.kind == "T":
        return bits(values.tolist())
    return str(values.dtype), values.shape, values.tobytes()


def _parts(value: Any) -> dict[Any, Any] | None:
    """The named contents of a record or a table."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, type):
        return None
    library = type(value).__module__.partition(".")[0]
    if library == "pandas" and hasattr(value, "iloc"):
        frame = value if value.ndim == 2 else value.to_frame()
        columns = {(place, name): c.to_numpy() for place, (name, c) in enumerate(frame.items())}
        return {"index": list(frame.index), "dtypes": list(map(str, frame.dtypes)), **columns}
    if library == "polars" and hasattr(value, "to_arrow"):
        return _parts(value.to_arrow())
    if library == "pyarrow" and hasattr(value, "to_pylist"):
        # Where the chunks end, and what lies under a null, is no part of the value.
        if hasattr(value, "schema"):
            return {"schema": str(value.schema), "columns": value.to_pydict()}
        return {"type": str(value.type), "values": value.to_pylist()}
    return None


def _object_bits(value: Any) -> Any:
    """What the object would be pickled as, without the sharing."""
    if isinstance(value, type) or (callable(value) and hasattr(value, "__qualname__")):
        return "named", value.__qualname__
    if isinstance(value, complex | bytearray | memoryview | pickle.PickleBuffer):
        return type(value).__name__, repr(value) if isinstance(value, complex) else bytes(value)
    try:
        reduced = value.__reduce_ex__(4)
    except TypeError:
        return type(value).__name__, value  # leave it to its own ==
    if isinstance(reduced, str):
        return "named", reduced
    try:
        return [bits(list(part) if isinstance(part, Iterator) else part) for part in reduced]
    except RecursionError:  # it refers to itself
        return pickle.dumps(value)


def difference(found: Any, expected: Any, path: str = "result") -> str:
    """In words, the first place in which two results differ.

    >>> difference({"top": [1, 2.5]}, {"top": [1, 2.0]})
    "result['top'][1] is 2.5, not 2.0"
    """
    ours, theirs = _children(found), _children(expected)
    if ours is not None and theirs is not None:
        if len(ours) != len(theirs):
            return f"{path} has {len(ours)} items, not {len(theirs)}"
        for (key, left), (other, right) in zip(ours, theirs, strict=True):
            if bits(key) != bits(other):
                return f"{path} has the key {_BRIEF.repr(key)} in the place of {_BRIEF.repr(other)}"
            if bits(left) != bits(right):
                return difference(left, right, f"{path}[{_BRIEF.repr(key)}]")
    return f"{path} is {_BRIEF.repr(found)}, not {_BRIEF.repr(expected)}"


def _children(value: Any) -> list[tuple[Any, Any]] | None:
    if isinstance(value, Columns):
        value = value.to_dict()
    if isinstance(value, list | tuple | Text) or (isinstance(value, np.ndarray) and value.ndim):
        return list(enumerate(value))
    named = value if isinstance(value, dict) else _parts(value)
    return None if named is None else list(named.items())
