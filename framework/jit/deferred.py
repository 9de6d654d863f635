"""Stand-ins for Numba's objects, which import it only when they have to."""

import functools
import importlib
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any

from . import stored
from .native import Form, Routine, form_of

_COMPILING = threading.RLock()


class Deferred:
    """Is called, and is seen by code that Numba compiles, as its `target`."""

    @property
    def target(self) -> Any:
        raise NotImplementedError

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

    @property
    def target(self) -> Any:
        with _COMPILING:
            if self._dispatcher is None:
                # Numba gets a copy of the function, whose globals hold no stand-ins.
                original = self._function
                scope = dict(original.__globals__)
                copy = types.FunctionType(
                    original.__code__, scope, None, original.__defaults__, original.__closure__
                )
                self._dispatcher = self._wrap(functools.update_wrapper(copy, original))
                for name in _names_in(original.__code__):
                    if isinstance(scope.get(name), Deferred):
                        scope[name] = scope[name].target
            return self._dispatcher

    def _wrap(self, function: Callable[..., Any]) -> Any:
        from .dispatch import inlined

        return inlined(function)


class Kernel(Helper):
    """A function that runs as stored machine code if it stands alone, and else through Numba."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._routines: dict[tuple[Form | None, ...], Routine | None] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        forms = tuple(map(form_of, arguments))
        if not keywords:
            if forms not in self._routines:
                self._find(forms)
            if routine := self._routines[forms]:
                return routine(arguments)
        return self.target(*arguments, **keywords)

    def _find(self, forms: tuple[Form | None, ...]) -> None:
        plain = tuple(filter(None, forms))
        fits = len(plain) == len(forms) == self._function.__code__.co_argcount
        with _COMPILING:
            if forms in self._routines:
                return
            code = None
            if fits and stored.can_hold(self._function):
                code = stored.fetch(self._function, plain, lambda: self._build(plain))
            self._routines[forms] = code and Routine(code, plain)

    def _build(self, forms: tuple[Form, ...]) -> Any:
        from .standalone import build

        return build(self.target, forms)

    def _wrap(self, function: Callable[..., Any]) -> Any:
        from .dispatch import cached

        return cached(function)


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
