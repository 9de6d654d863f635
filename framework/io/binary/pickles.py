"""Python objects in a binary file. Planaria's own classes are named by their tags."""

import io
import pickle
import types
from typing import Any

import cloudpickle

from .... import tags

_PLAIN = {
    "builtins": "bool bytearray bytes complex dict float frozenset int list range set str tuple",
    "collections": "Counter OrderedDict defaultdict deque",
    "datetime": "date datetime time timedelta timezone",
    "decimal": "Decimal",
    "fractions": "Fraction",
    "uuid": "UUID",
    "numpy": "dtype",
    "numpy._core.multiarray": "scalar",
    "numpy._core.numeric": "_frombuffer",
}
_PLAIN_TAGS = ("row",)
_ROW_IN_VERSION_1 = ("planaria.framework.columns", "_make_row")


class NotPlain(Exception):
    """A pickle names something that is not a plain value."""


def dumps(value: Any) -> bytes:
    """Classes of a script are stored by value, as another script will read them."""
    stream = io.BytesIO()
    _Pickler(stream, protocol=5).dump(value)
    return stream.getvalue()


def loads(data: memoryview, trusted: bool) -> Any:
    """Unless the data is ``trusted``, only plain values load, and others raise `NotPlain`."""
    return (_Unpickler if trusted else _PlainUnpickler)(io.BytesIO(data)).load()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        named = isinstance(obj, type | types.FunctionType)
        return (named and tags.reduce(obj)) or super().reducer_override(obj)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == _ROW_IN_VERSION_1:
            return tags.lookup("row")
        return super().find_class(module, name)


class _PlainUnpickler(_Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (tags.__name__, "lookup"):
            # A pickle can set attributes of what it is given, so it gets a function of its own.
            return lambda tag: _plain_tag(tag)
        if name not in _PLAIN.get(module, "").split() and (module, name) != _ROW_IN_VERSION_1:
            own = module.startswith("cloudpickle")
            raise NotPlain("a class or function of a script" if own else f"{module}.{name}")
        return super().find_class(module, name)


def _plain_tag(tag: Any) -> Any:
    if not isinstance(tag, str) or tag not in _PLAIN_TAGS:
        raise NotPlain(f"Planaria's {tag!r}")
    return tags.lookup(tag)
