"""Values in a form that nothing can change."""

import io
import pickle
import sys
import threading
import types
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

from .... import tags
from ....comm.wire import uncopied

_SIMPLE = {int, float, bool, str, type(None)}
_CODES = {char: np.dtype(char).str for char in "?bBhHiIlLefd"}

observers: list[Callable[[Any], None]] = []
"""Each sees the objects that the script captures, to tell ranks in other processes of them."""


class Serialized:
    """A pickle and the array buffers that it refers to, which are neither copied nor writable."""

    __slots__ = ("nbytes", "parts")

    def __init__(self, *parts: Any) -> None:
        self.parts = tuple([memoryview(part).toreadonly() for part in parts])
        self.nbytes = sum([part.nbytes for part in self.parts])

    def load(self) -> Any:
        """A fresh copy of the value. Its arrays are read-only views of the stored bytes."""
        return pickle.loads(self.parts[0], buffers=self.parts[1:])

    def __reduce__(self) -> tuple[Any, ...]:
        return Serialized, tuple(map(uncopied, self.parts))


def serialize(value: Any, from_script: bool = False, tagged: bool = True) -> Serialized:
    """The value's arrays become read-only and are shared with the result.

    A value ``from_script`` is one that every rank freezes at the same point. It is copied.
    One that is never stored need not be ``tagged``.
    """
    buffers: list[pickle.PickleBuffer] = []
    if type(value) in _SIMPLE:
        head = pickle.dumps(value, 5)
    else:
        stream = io.BytesIO()
        pickler = Pickler(stream, protocol=5, buffer_callback=buffers.append)
        pickler.registers_classes, pickler.uses_tags = from_script, tagged and not from_script
        pickler.dump(value)
        head = stream.getvalue()
    if from_script:
        return Serialized(head, *(np.array(buffer.raw()) for buffer in buffers))
    for buffer in buffers:
        # The bytes are shared with whoever made the array, so a later write must fail loudly.
        array: object = memoryview(buffer).obj
        while isinstance(array, np.ndarray):
            array.flags.writeable = False
            array = array.base
    return Serialized(head, *(buffer.raw() for buffer in buffers))


class _Classes(threading.local):
    """The classes that this rank's script defined and its captured functions use.

    Copied by value, the same class would be a different one on each rank, and equal instances
    from two ranks would not compare equal. All ranks capture in the same order, so they can
    name such classes instead.
    """

    def __init__(self) -> None:
        self.by_name: dict[tuple[str, str], list[type]] = {}

    def name(self, cls: type, register: bool) -> tuple[str, str, int] | None:
        key = (cls.__module__, cls.__qualname__)
        namesakes = self.by_name.get(key, [])
        if cls not in namesakes and register:
            namesakes = self.by_name[key] = [*namesakes, cls]
        if cls in namesakes:
            return (*key, namesakes.index(cls))
        return (*key, -1) if _look_up(*key) is cls else None


_classes = _Classes()


def script_classes() -> dict[tuple[str, str], list[type]]:
    """By module and name, the classes that this thread's pickles refer to by number."""
    return _classes.by_name


def _look_up(module: str, qualname: str) -> Any:
    found: Any = sys.modules.get(module)
    for name in qualname.split("."):
        found = getattr(found, name, None)
    return found


@tags.stored_as("script-class")
def _named_class(module: str, qualname: str, number: int) -> type:
    return _look_up(module, qualname) if number < 0 else _classes.by_name[module, qualname][number]


_FIXED_MODULES = ("numpy", "planaria.", "functools", "builtins", "cloudpickle")
_by_reference: set[Any] = set()
"""Functions and classes of these that can be imported. Finding that out takes cloudpickle long."""


class Pickler(cloudpickle.Pickler):
    registers_classes = False
    uses_tags = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # Cloudpickle's is a ChainMap, in which each miss takes three exceptions.
        own, registered = cloudpickle.Pickler.dispatch_table.maps
        self.dispatch_table = registered | own
        super().__init__(*args, **kwargs)

    def reducer_override(self, obj: Any) -> Any:
        plain = type(obj) is np.ndarray and obj.ndim == 1 and obj.flags.c_contiguous
        if plain and obj.dtype.isbuiltin == 1 and (code := _CODES.get(obj.dtype.char)):
            # NumPy's own way stores the type as an object, and takes five times as long to load.
            return np.frombuffer, (pickle.PickleBuffer(obj), code)
        for observe in observers if self.registers_classes else ():
            observe(obj)
        if type(obj) is types.FunctionType:
            return self._reduce_global(obj)
        if type(obj) is types.CodeType:
            return self._reduce_code(obj)
        if not isinstance(obj, type):
            return NotImplemented
        if obj.__module__ == "__main__" or "<locals>" in obj.__qualname__ or _is_nameless(obj):
            name = _classes.name(obj, self.registers_classes)
            if name is not None:
                return _named_class, name
        return self._reduce_global(obj)

    def _reduce_global(self, obj: Any) -> Any:
        if self.uses_tags and (tagged := tags.reduce(obj)):
            return tagged
        if obj in _by_reference:
            return NotImplemented
        reduced = super().reducer_override(obj)
        if reduced is NotImplemented and str(obj.__module__).startswith(_FIXED_MODULES):
            _by_reference.add(obj)
        return reduced

    def _reduce_code(self, code: types.CodeType) -> Any:
        """Keep the file's name, which cloudpickle drops and a traceback needs."""
        make, fields = self.dispatch_table[types.CodeType](code)
        return make, tuple(code.co_filename if f == "<dynamic-code>" else f for f in fields)


def is_importable(value: Any) -> bool:
    """Whether a function or class can be found by its name, as a decorator's wrapper can."""
    return (
        value.__module__ != "__main__" and _look_up(value.__module__, value.__qualname__) is value
    )


def _is_nameless(cls: type) -> bool:
    """Whether a class was made by a call, as a named tuple inside a function is."""
    made_in_python = cls.__flags__ & (1 << 9) and cls.__module__ != "builtins"
    return bool(made_in_python) and _look_up(cls.__module__, cls.__qualname__) is not cls
