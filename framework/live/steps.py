"""What the ranks must be told so that their plan is the script's, as a stream of pickled calls.

A captured function names its code, its classes and its broadcasts by number, since it is meant for
the process that made it. Each of those is sent once, before the first node that needs it.
"""

from __future__ import annotations

import functools
import io
import itertools
import linecache
import marshal
import os
import pickle
import sys
import types
import weakref
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cloudpickle
import xxhash

from ..engine.plan import Node
from ..engine.storage.captured import Captured, Shared
from ..engine.storage.history import Kept
from ..engine.storage.serialized import observers, script_classes
from .server import Server

_Memoized = type(functools.cache(int))
_LARGE_BYTES = 64 << 10


class Part(NamedTuple):
    data: bytes
    constant: int | None
    """The number of the large constant that it defines, if that is all it does."""


class Claim:
    """Stands for a constant in the nodes that use it. When the last is gone, no replay needs it."""

    def __init__(self, number: int) -> None:
        self.number = number


class Steps:
    def __init__(self) -> None:
        self.size = 0
        self._parts: list[Part] = []
        self._surroundings: tuple[str, list[str]] | None = None
        self._seen: dict[int, Any] = {}
        """The functions and classes that were captured since the last node."""
        self._codes: dict[int, types.CodeType] = {}
        self._modules: set[str] = set()
        self._files: set[str] = set()
        self._versions: dict[Any, int] = {}
        self._classes: dict[tuple[str, str], list[type]] = {}
        self._constants: weakref.WeakKeyDictionary[Kept, Claim] = weakref.WeakKeyDictionary()
        self._numbers = itertools.count(-1, -1)  # those of `Shared` count upwards
        self._unused: list[int] = []
        self._unclaimed: list[int] = []
        self._lasting: list[Claim] = []
        _open.add(self)
        if _observe not in observers:
            observers.append(_observe)

    def close(self) -> None:
        _open.discard(self)
        self._seen.clear()

    def add(self, method: Callable[..., None], *arguments: Any) -> None:
        """Have the ranks call this method of their `Server`."""
        self.append(self.encode(method, *arguments)[0])

    def encode(
        self, method: Callable[..., Any], *arguments: Any, fresh: Any = None
    ) -> tuple[bytes, list[Claim]]:
        """A call, and the constants that it uses. The ranks know all nodes but a ``fresh`` one."""
        stream = io.BytesIO()
        pickler = _CallPickler(stream, fresh, self._share)
        pickler.dump((method, *arguments))
        return stream.getvalue(), pickler.claims

    def append(self, encoded: bytes, constant: int | None = None) -> None:
        self._parts.append(Part(encoded, constant))
        self.size += len(encoded)

    def take(self, dropped: list[int]) -> tuple[list[Part], list[int]]:
        """All since the last call, after which the ranks let go of these nodes.

        Also gives the constants that no replay will need.
        """
        unused, unclaimed = _emptied(self._unused), _emptied(self._unclaimed)
        if dropped or unused:
            self.add(Server.drop, dropped, unused)
        runs = itertools.groupby(self._parts, lambda part: part.constant)
        parts = [Part(b"".join(part.data for part in run), constant) for constant, run in runs]
        self._parts, self.size = [], 0
        return parts, unclaimed

    def introduce(self) -> None:
        """Send all that the latest captured functions and values refer to."""
        here = os.getcwd(), list(sys.path)
        if here != self._surroundings:
            self.add(Server.move, here[0], [os.path.abspath(entry) for entry in here[1]])
            self._surroundings = here
        done: dict[int, Any] = {}
        while self._seen:
            key, thing = self._seen.popitem()
            if key not in done:
                done[key] = thing
                if isinstance(thing, type):
                    self._introduce_class(thing)
                elif isinstance(thing, _Memoized):
                    self._introduce_memoized(thing)
                else:
                    self._introduce_function(*thing)

    def share_classes(self) -> None:
        """Let a thread load results with the classes that another has captured."""
        own = script_classes()
        for key, namesakes in self._classes.items():
            if len(own.get(key, ())) < len(namesakes):
                own[key] = list(namesakes)

    def observe(self, thing: Any) -> None:
        if isinstance(thing, types.FunctionType):
            # Not the function itself, which would keep what it refers to alive.
            code, modules = thing.__code__, list(_submodules(thing))
            if modules or id(code) not in self._codes:
                self._seen.setdefault(id(code), (code, []))[1].extend(modules)
        elif isinstance(thing, type) or (
            isinstance(thing, _Memoized) and thing.__module__ == "__main__"
        ):
            self._seen[id(thing)] = thing

    def _introduce_function(self, code: types.CodeType, modules: list[str]) -> None:
        if id(code) not in self._codes:
            self.add(Server.add_code, id(code), marshal.dumps(code))
            self._codes[id(code)] = code
        for name in modules:
            if name not in self._modules:
                self._modules.add(name)
                self.add(Server.add_module, name)
        if (name := code.co_filename) not in self._files:
            self._files.add(name)
            # A cell has no file, and tracebacks should show its lines.
            if not os.path.exists(name) and (lines := linecache.getlines(name)):
                self.add(Server.add_source, name, lines)

    def _introduce_class(self, kind: type) -> None:
        key = kind.__module__, kind.__qualname__
        namesakes = script_classes().get(key, [])
        if kind not in namesakes:
            return  # it can be imported
        known, number = self._classes.get(key, []), namesakes.index(kind)
        if known[number : number + 1] not in ([], [kind]):
            raise TypeError(f"two threads have each captured another class named {key[1]}")
        stream = io.BytesIO()
        try:
            _ClassPickler(stream, self.observe).dump(kind)
        except (TypeError, pickle.PicklingError) as error:
            raise TypeError(f"the class {key[1]} cannot be sent to the ranks: {error}") from None
        self._classes[key] = max(known, list(namesakes), key=len)
        # Its methods may use globals that a later cell has changed.
        if self._is_new((key, number), stream.getvalue()):
            self.add(Server.add_class, key, number, stream.getvalue())

    def _introduce_memoized(self, memoized: Any) -> None:
        """Such a function is pickled by its name, which the ranks' ``__main__`` lacks."""
        name, options = memoized.__qualname__, memoized.cache_parameters()
        function = Captured(memoized.__wrapped__)
        call, claims = self.encode(Server.add_memoized, name, function, options)
        if self._is_new(name, call):
            self._lasting += claims
            self.append(call)

    def _is_new(self, key: Any, data: bytes) -> bool:
        before, self._versions[key] = self._versions.get(key), xxhash.xxh3_64_intdigest(data)
        return before != self._versions[key]

    def _share(self, constant: Kept) -> Claim:
        if constant not in self._constants:
            if isinstance(constant, Shared):
                number = constant.number
                call, _ = self.encode(Server.add_constant, *constant.describe())
            else:
                number = next(self._numbers)
                call, _ = self.encode(Server.add_function, number, constant.get())
            claim = self._constants[constant] = Claim(number)
            weakref.finalize(constant, self._unused.append, number).atexit = False
            if large := constant.nbytes >= _LARGE_BYTES:
                weakref.finalize(claim, self._unclaimed.append, number).atexit = False
            self.append(call, number if large else None)
        return self._constants[constant]


def _emptied(numbers: list[int]) -> list[int]:
    """The garbage collector may append to the list at any time."""
    return [numbers.pop() for _ in range(len(numbers))]


_open: set[Steps] = set()


def _observe(thing: Any) -> None:
    # A function is captured before anything says for which Context, so all sessions take note.
    for steps in list(_open):
        steps.observe(thing)


class _CallPickler(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, fresh: Any, share: Callable[[Kept], Claim]) -> None:
        super().__init__(stream, 5)
        self.claims: list[Claim] = []
        self._fresh, self._share = fresh, share

    def persistent_id(self, thing: Any) -> tuple[int, bool] | None:
        if isinstance(thing, Node) and thing is not self._fresh:
            return thing.id, True
        if isinstance(thing, Shared) or (isinstance(thing, Kept) and thing.nbytes >= _LARGE_BYTES):
            self.claims.append(self._share(thing))
            return self.claims[-1].number, False
        return None


class _ClassPickler(cloudpickle.Pickler):
    """By value. Loaded a second time, a class is brought up to date and stays the same class."""

    def __init__(self, stream: io.BytesIO, observe: Callable[[Any], None]) -> None:
        super().__init__(stream, 5)
        self._observe = observe

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):
            return marshal.loads, (marshal.dumps(obj),)  # with its file's name
        if not isinstance(obj, type):
            self._observe(obj)
        return super().reducer_override(obj)


def _submodules(function: types.FunctionType) -> Iterator[str]:
    """Those that it may reach as attributes of a package, since the script has imported them."""
    if str(function.__module__).startswith("planaria."):
        return
    names, codes = set[str](), [function.__code__]
    for code in codes:
        names.update(code.co_names)
        codes += (c for c in code.co_consts if isinstance(c, types.CodeType))
    values = [function.__globals__.get(name) for name in names]
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:
            continue  # not assigned yet
    packages = [value.__name__ for value in values if isinstance(value, types.ModuleType)]
    for package in packages:
        found = [f"{package}.{name}" for name in names if f"{package}.{name}" in sys.modules]
        packages += found
        yield from found
