"""Functions as they were when an operator was defined, and the constants that they share."""

import contextlib
import functools
import io
import itertools
import pickle
import types
import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from . import closures
from .history import SMALL_BYTES, History, Kept
from .serialized import Pickler, Serialized, is_importable, observers

T = TypeVar("T")

_GENERATORS = {"numpy.random._generator", "numpy.random.mtrand", "random"}


class Shared(Kept, Generic[T]):
    """A constant that captured functions refer to instead of copying it."""

    value: T
    _numbers = itertools.count()

    def __init__(self, serialized: Serialized, prepare: Callable[[Any], T] | None = None) -> None:
        super().__init__(serialized)
        self._prepare = prepare
        self.value = self._load()
        self.number = next(self._numbers)
        _shared[self.number] = self

    def describe(self) -> tuple[Any, ...]:
        """The arguments of `copy_of` in another process."""
        return type(self), self.number, self._prepare, self.get()

    @staticmethod
    def copy_of(
        kind: type, number: int, prepare: Any, serialized: Serialized, history: History
    ) -> "Shared[Any]":
        """Another process's constant. If it does not load here, its readers get that error."""
        shared: Shared[Any] = object.__new__(kind)
        Kept.__init__(shared, serialized)
        shared._prepare, shared.number, shared._history = prepare, number, history
        with contextlib.suppress(Exception):
            shared.value = shared._load()
        _shared[number] = shared
        return shared

    def evict(self, history: History) -> None:
        super().evict(history)
        self._history = history
        vars(self).pop("value", None)

    def __getattr__(self, name: str) -> Any:
        # Not a property, since functions may read the value once for each item.
        if name != "value":
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        self.value = self._load()
        self._history.add(self)
        return self.value

    def _load(self) -> Any:
        value = self.get().load()
        return value if self._prepare is None else self._prepare(value)


_shared: "weakref.WeakValueDictionary[int, Shared[Any]]" = weakref.WeakValueDictionary()


def _find_shared(number: int) -> Shared[Any]:
    return _shared[number]


class Captured:
    """A function with the values that its free variables had when it was captured."""

    __slots__ = ("_pickle", "digest", "foreign", "has_generator", "kept")

    def __init__(self, function: Any) -> None:
        stream = io.BytesIO()
        pickler = _CapturingPickler(stream, protocol=5)
        try:
            pickler.dump(function)
        except (TypeError, pickle.PicklingError) as error:
            raise TypeError(
                f"this function refers to something that cannot be captured: {error}"
            ) from None
        data = stream.getvalue()
        self._pickle = _intern(data) if len(data) < SMALL_BYTES else _intern_large(data)
        self.kept: tuple[Kept, ...] = tuple(pickler.shared)
        """What can go to disk once only a replay would call the function."""
        if isinstance(self._pickle, Kept):
            self.kept += (self._pickle,)
        self.digest = pickler.digest
        """The same wherever the same code is captured, whatever the values."""
        self.foreign = pickler.foreign
        """Whether it has code that is not Planaria's."""
        self.has_generator = pickler.has_generator
        """Whether it has the state of a random number generator."""

    def load(self) -> Any:
        """A fresh copy, so that state kept by the function cannot leak from block to block."""
        data = self._pickle
        return pickle.loads(data) if isinstance(data, bytes) else data.get().load()

    def discard(self) -> None:
        """Free the captured values, in a process that will never call the function."""
        self._pickle, self.kept = b"", ()


@functools.lru_cache(256)
def _intern(data: bytes) -> bytes:
    """One copy of a function that a loop captures again and again."""
    return data


def _intern_large(data: bytes) -> Kept:
    return _interned_value(data) if len(data) < 1 << 16 else Kept(Serialized(data))


@functools.lru_cache(64)
def _interned_value(data: bytes) -> Kept:
    return Kept(Serialized(data))


class _CapturingPickler(Pickler):
    registers_classes = True

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.shared: list[Shared[Any]] = []
        self.digest = 0
        self.foreign = self.has_generator = False

    def reducer_override(self, obj: Any) -> Any:
        kind = type(obj)
        if kind is types.FunctionType:
            if obj.__module__ == closures.__name__:
                return NotImplemented
            self.digest += closures.code_of(obj).digest
            self.foreign |= _is_foreign(obj.__module__)
            if closures.is_local(obj) and not is_importable(obj):
                for observe in observers:
                    observe(obj)
                return closures.reduce(obj, self.globals_ref)
        elif isinstance(obj, Shared):
            self.shared.append(obj)
            return _find_shared, (obj.number,)
        elif kind is types.BuiltinFunctionType or isinstance(obj, type):
            self.foreign |= _is_foreign(obj.__module__ or "builtins")
        elif kind.__module__ in _GENERATORS and kind.__name__ != "SystemRandom":
            self.has_generator = True
        return super().reducer_override(obj)


_KNOWN = {"planaria", "builtins", "functools", "operator", "_operator", "numpy", "cloudpickle"}
_KNOWN |= {"pyarrow", "copyreg", "types"}


@functools.cache
def _is_foreign(module: str | None) -> bool:
    return str(module).partition(".")[0] not in _KNOWN
