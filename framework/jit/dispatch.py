"""Numba's dispatchers, which compile a function for each set of argument types."""

import contextlib
import os
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from .stored import turn


class _SharedCache(FunctionCache):
    """Numba's cache, for many ranks that start at once.

    Numba sets up its whole compiler before it looks for machine code, which takes longer than many
    jobs do; loading needs only the runtime. And after a miss, one rank compiles while the others
    wait for its result, which also keeps them from mixing up the cache's index.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.locks = contextlib.ExitStack()
        self._lock_name = f"{function.__module__}.{function.__qualname__}.lock"
        self._locked = False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        found = self._load_overload(sig, target_context)
        if found is None:
            self._lock()
            found = self._load_overload(sig, target_context)
        if found is None:
            target_context.refresh()
        return found

    def _lock(self) -> None:
        if not self._locked:
            self.locks.enter_context(turn(os.path.join(self.cache_path, self._lock_name)))
            self.locks.callback(setattr, self, "_locked", False)
            self._locked = True


def cached(function: Callable[..., Any]) -> Any:
    """A dispatcher that keeps its machine code on disk, if any folder for it can be written."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    # With another Numba than expected, or none (NUMBA_DISABLE_JIT), its own cache will do.
    if hasattr(dispatcher, "_cache") and hasattr(FunctionCache, "_load_overload"):
        cache = dispatcher._cache = _SharedCache(function)
        compile_unlocked = dispatcher.compile

        def compile_locked(signature: Any) -> Any:
            with global_compiler_lock, cache.locks:
                return compile_unlocked(signature)

        dispatcher.compile = compile_locked
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A dispatcher whose code becomes part of its callers."""
    return numba.njit(inline="always", error_model="numpy")(function)
