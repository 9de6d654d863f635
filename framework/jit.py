"""The one way that inner loops are compiled.

Importing this module imports Numba, which is slow: keep kernels in files of their own and import
those where they are first needed.
"""

import contextlib
import fcntl
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])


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
        # Where the file system has no locks, each rank compiles for itself.
        with contextlib.suppress(OSError):
            if not self._locked:
                path = os.path.join(self.cache_path, self._lock_name)
                descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
                self.locks.callback(os.close, descriptor)
                self.locks.callback(setattr, self, "_locked", False)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                self._locked = True


def kernel(function: F) -> F:
    """Compile ``function`` on first use and keep the machine code on disk."""
    dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    # With another Numba than expected, or none (NUMBA_DISABLE_JIT), its own cache will do.
    if hasattr(dispatcher, "_cache") and hasattr(FunctionCache, "_load_overload"):
        cache = dispatcher._cache = _SharedCache(function)
        compile_unlocked = dispatcher.compile

        def compile_locked(signature: Any) -> Any:
            with global_compiler_lock, cache.locks:
                return compile_unlocked(signature)

        dispatcher.compile = compile_locked
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Mark a small helper of kernels that must not cost a call."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))
