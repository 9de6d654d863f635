"""Numba's dispatchers, which compile a function for each set of argument types."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba import types

from .native import settings
from .stored import MISSING, Entry

OPTIONS = {"nogil": True, "error_model": "numpy"}
_CODE_SETTINGS = ("BOUNDSCHECK", "DEBUG_NRT", "DEBUGINFO_DEFAULT", "NRT_STATS", "OPT")
"""Those that a program is likely to set in `numba.config`, not in the environment."""


def callable_from_python(function: Callable[..., Any]) -> Any:
    return numba.njit(no_cfunc_wrapper=True, **OPTIONS)(function)


def callee(function: Callable[..., Any]) -> Any:
    """A dispatcher that only compiled code calls. It needs no code to unbox its arguments."""
    return numba.njit(no_cfunc_wrapper=True, no_cpython_wrapper=True, **OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A dispatcher whose code becomes part of its callers."""
    return numba.njit(inline="always", error_model="numpy")(function)


@contextlib.contextmanager
def without_collections() -> Iterator[None]:
    """The compiler makes objects by the million, and searching them for cycles is wasted time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def keep_on_disk(dispatcher: Any, source: Callable[[], str | None]) -> None:
    """Give a dispatcher a cache, if it is of the expected kind. `source` is its fingerprint now."""
    try:
        from numba.core.caching import NullCache
        from numba.core.compiler_lock import global_compiler_lock
    except ImportError:
        return
    if type(getattr(dispatcher, "_cache", None)) is not NullCache:
        return  # it has one already, or is a plain function under NUMBA_DISABLE_JIT
    cache = dispatcher._cache = _Cache(dispatcher.py_func, source)
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with global_compiler_lock, without_collections(), contextlib.ExitStack() as cache.turn:
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked


class _Cache:
    """Takes the place of Numba's cache, which watches one file only and trusts what it reads.

    That one also sets up the whole compiler before it looks for machine code, which takes longer
    than many jobs do; loading needs only the runtime.
    """

    cache_path = None

    def __init__(self, function: Any, source: Callable[[], str | None]) -> None:
        self._function, self._source, self._first_source = function, source, source()
        self.turn = contextlib.ExitStack()

    def _entry(self, signature: Any, context: Any) -> Entry | None:
        # Once a value has changed, new code would be made from some old values and some new.
        if self._first_source is None or self._source() != self._first_source:
            return None
        chosen = [repr(getattr(numba.config, name, None)) for name in _CODE_SETTINGS]
        arguments = _describe(types.Tuple(signature))
        variant = arguments, context.codegen().magic_tuple(), settings(), chosen
        return Entry(self._function, self._first_source, variant, "numba")

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            def load(fields: Any) -> Any:
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *fields)

            if entry := self._entry(signature, context):
                if (found := entry.read(load)) is MISSING:
                    self.turn.enter_context(entry.turn())
                    found = entry.read(load)
                if found is not MISSING:
                    return found
        Entry.note_compiler()
        context.refresh()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            entry = self._entry(signature, result.target_context)
            if entry and _outlives_the_process(result):
                entry.write(dumps(result._reduce()))

    def flush(self) -> None:
        """No entry is ever out of date."""


def _outlives_the_process(result: Any) -> bool:
    """Not if the code holds addresses: of large arrays, or of functions that call each other."""
    symbols = result.library._final_module.global_variables
    patched = any(symbol.name.startswith(".numba.unresolved") for symbol in symbols)
    return not (patched or result.lifted or result.library.has_dynamic_globals)


def _describe(kind: Any) -> object:
    """All that a type tells the compiler. Raises for one whose name may leave something out."""
    if isinstance(kind, types.BaseTuple):
        return str(kind), getattr(kind, "fields", None), [*map(_describe, kind)]
    if isinstance(kind, types.Buffer | types.List | types.ListType):
        return str(kind), _describe(kind.dtype)
    if isinstance(kind, types.Omitted):
        return "omitted"
    plain = types.Number, types.Boolean, types.NoneType, types.UnicodeType, types.Record
    if isinstance(kind, (*plain, types.NPDatetime, types.NPTimedelta)):
        return str(kind)
    raise TypeError(f"code for a {kind} is not stored")
