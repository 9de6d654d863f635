"""Large values that many functions read, kept once per rank or host."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from .engine.storage.captured import Shared
from .engine.storage.serialized import Serialized, serialize

T = TypeVar("T")


class Broadcast(Shared[T]):
    """A handle on a snapshot of a value. Functions capture the handle and read ``value``.

    Arrays, lists, dicts and sets in it refuse to be changed. Instances of other classes cannot
    be guarded, and must be left as they are.
    """

    def __init__(self, value: T, place: Callable[[Serialized], Serialized] | None = None) -> None:
        serialized = serialize(value, from_script=True)
        super().__init__(serialized if place is None else place(serialized), _read_only)

    def __reduce__(self) -> tuple[Any, ...]:
        return Broadcast, (self.value,)


def _refuse(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
    raise TypeError("a broadcast value is read-only; change a copy of it")


def _guarded(base: type, *methods: str) -> type:
    members: dict[str, Any] = dict.fromkeys(methods, _refuse)
    members["__reduce_ex__"] = lambda self, protocol: (base, (base(self),))
    return type(base.__name__, (base,), {**members, "__slots__": ()})


_SHARED = ("clear", "pop")
_List = _guarded(
    list, *_SHARED, "__setitem__", "__delitem__", "__iadd__", "__imul__",
    "append", "extend", "insert", "remove", "reverse", "sort",
)  # fmt: skip
_Dict = _guarded(
    dict, *_SHARED, "__setitem__", "__delitem__", "__ior__", "popitem", "setdefault", "update"
)
_Set = _guarded(
    set, *_SHARED, "__iand__", "__ior__", "__isub__", "__ixor__", "add", "discard", "remove",
    "update", "difference_update", "intersection_update", "symmetric_difference_update",
)  # fmt: skip
_CONTAINERS = {list, dict, set, tuple}


def _read_only(value: Any) -> Any:
    kind = type(value)
    if kind is set:
        return _Set(value)
    if kind not in _CONTAINERS:
        return value
    parts = value.values() if kind is dict else value
    if not _CONTAINERS.isdisjoint(map(type, parts)):
        parts = map(_read_only, parts)
    if kind is dict:
        return _Dict(zip(value, parts, strict=True))
    return _List(parts) if kind is list else tuple(parts)
