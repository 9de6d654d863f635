"""Stand-ins for Numba's objects, which import it only when they have to."""

import functools
import importlib
import pickle
import threading
import types
from collections.abc import Callable
from typing import Any

from .fingerprint import Described, compiled, fingerprint, names_in, numba_is_known
from .native import Code, Form, Routine, form_of, processor, settings
from .stored import MISSING, Entry

Wrap = Callable[[Any], Any]
"""Makes a dispatcher of a function."""

_COMPILING = threading.RLock()
_ALLOCATING = frozenset(
    f"{name}{like}" for name in ("empty", "full", "ones", "zeros") for like in ("", "_like")
) | {"append", "arange", "argsort", "copy"}
"""A kernel that mentions one of these is not even tried as one that stands alone."""

_dispatchers: dict[tuple[object, Wrap], Any] = {}
"""By fingerprint, so that a callee is compiled once, and again if what it reads has changed."""


class Deferred(Described):
    """Is called, and is seen by code that Numba compiles, as its `target`."""

    @property
    def target(self) -> Any:
        raise NotImplementedError

    def as_callee(self, wrap: Wrap) -> Any:
        """What takes its place in a function whose callees are made by `wrap`."""
        return self.target

    @property
    def _numba_type_(self) -> Any:
        import numba

        return numba.typeof(self.target)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.target(*arguments, **keywords)


class Instruction(Deferred):
    """One of `instructions`, which only compiled code can call."""

    def __init__(self, name: str) -> None:
        self._name = name

    def described_by(self) -> tuple[Any, ...]:
        return "instruction", self._name

    @property
    def target(self) -> Any:
        return getattr(importlib.import_module(".instructions", __package__), self._name)


class Helper(Deferred):
    """A function that is compiled into its callers."""

    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._dispatcher: Any = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.target, name)

    def __reduce__(self) -> Any:
        return self.target.__reduce__()

    def described_by(self) -> tuple[Any, ...]:
        return type(self).__name__, compiled(self._function)

    @property
    def target(self) -> Any:
        if self._dispatcher is None:
            from .dispatch import callee

            with _COMPILING:
                self._dispatcher = self._for_python(callee)
        return self._dispatcher

    def _for_python(self, wrap: Wrap) -> Any:
        return self.as_callee(wrap)

    def as_callee(self, wrap: Wrap) -> Any:
        from .dispatch import inlined

        return self._dispatch(inlined, wrap)

    def _dispatch(self, wrap: Wrap, wrap_callees: Wrap) -> Any:
        """A dispatcher of a copy of the function, whose globals and closure hold no stand-ins."""
        source = fingerprint(self).digest
        key = (source or id(self), wrap_callees), wrap
        if key not in _dispatchers:
            original = self._function
            scope = dict(original.__globals__)
            cells = [types.CellType(cell.cell_contents) for cell in original.__closure__ or ()]
            copy: Any = types.FunctionType(
                original.__code__, scope, None, original.__defaults__, tuple(cells)
            )
            functools.update_wrapper(copy, original)
            copy.__kwdefaults__ = original.__kwdefaults__
            # Numba names symbols by this and a counter, and code from two processes could clash.
            copy.__qualname__ = f"v{(source or '')[:16]}.{original.__qualname__}"
            _dispatchers[key] = wrap(copy), self  # which keeps its id from being used again
            for name in set(names_in(original.__code__)):
                if isinstance(scope.get(name), Deferred):
                    scope[name] = scope[name].as_callee(wrap_callees)
            for cell in cells:
                if isinstance(cell.cell_contents, Deferred):
                    cell.cell_contents = cell.cell_contents.as_callee(wrap_callees)
        return _dispatchers[key][0]


class Kernel(Helper):
    """A function that runs as stored machine code if it stands alone, and else through Numba."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._routines: dict[tuple[Form | None, ...], Routine | None] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        forms = tuple(map(form_of, arguments))
        if not keywords:
            if forms not in self._routines:
                with _COMPILING:
                    if forms not in self._routines:
                        self._routines[forms] = self._find(forms)
            if routine := self._routines[forms]:
                return routine(arguments)
        return self.target(*arguments, **keywords)

    def as_callee(self, wrap: Wrap) -> Any:
        return self._dispatch(wrap, wrap)

    def _for_python(self, wrap: Wrap) -> Any:
        from .dispatch import callable_from_python, keep_on_disk

        dispatcher = self._dispatch(callable_from_python, wrap)
        keep_on_disk(dispatcher, lambda: fingerprint(self).digest)
        return dispatcher

    def _find(self, given: tuple[Form | None, ...]) -> Routine | None:
        forms = tuple(filter(None, given))
        if settings() or not len(forms) == len(given) == self._function.__code__.co_argcount:
            return None
        source, names = fingerprint(self)
        if source is None or names & _ALLOCATING or not numba_is_known():
            return None

        def load(fields: Any) -> Routine | None:
            return fields and Routine(Code(*fields), forms)

        entry = Entry(self._function, source, (forms, processor()), "code")
        if (found := entry.read(load)) is not MISSING:
            return found
        with entry.turn():
            if (found := entry.read(load)) is not MISSING:
                return found
            from .standalone import build, works

            entry.note_compiler()
            if not works():
                return None
            try:
                code = build(self.as_callee, forms)
                routine = load(code)
            except Exception:
                # Not stored, as it may pass. Numba runs the kernel, or says what is wrong with it.
                return None
            entry.write(pickle.dumps(code and tuple(code)))
            return routine
