"""Ctrl-C on a rank: an exception in the function that is running, as if that had raised it.

The engine then agrees on the error and stays whole, as after any other. Raised inside the engine's
own bookkeeping it would tear that, so a signal is sent again and again until one finds the rank at
a safe place. A rank that never gets to one, as in a long C call, is relaunched.
"""

import contextlib
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType

from ..engine.runtime import Runtime
from ..errors import Cancelled

_SIGNAL = signal.SIGURG  # nothing else uses it, and a child that gets it ignores it
_SEARCH_SECONDS = 0.003
_UNWIND_SECONDS = 0.5  # for `finally` clauses, before it is assumed that the error was swallowed
_OWN = (
    *(f"planaria.framework.{part}" for part in ("engine.", "jit.", "live.")),
    *(f"planaria.{part}" for part in ("checkpoint.", "comm.", "launcher.")),
    "importlib.",  # half an import would break all later actions
    "numba.",
)
_CALLERS = "planaria.framework.engine.nodes."
_HELPERS = ("contextlib", "collections", "functools", "threading", "weakref")


class Canceller:
    def __init__(self, runtime: Runtime, cancellations: "queue.SimpleQueue[int]") -> None:
        self._runtime, self._cancellations = runtime, cancellations
        self._running = self._finished = self._cancelled = 0
        self._thread, self._pid = threading.get_ident(), os.getpid()
        runtime.cancel_requested = lambda: 0 < self._running == self._cancelled
        signal.signal(_SIGNAL, self._interrupt)
        threading.Thread(target=self._insist, name="planaria-cancel", daemon=True).start()

    @contextlib.contextmanager
    def watching(self, request: int) -> Iterator[None]:
        self._running = request
        try:
            yield
        finally:
            self._running, self._finished = 0, request
            self._runtime.interrupted = False

    def _insist(self) -> None:
        while True:
            self._cancelled = request = self._cancellations.get()
            while self._finished < request and self._cancellations.empty():
                # MPI should not see a signal for nothing.
                if self._is_due(sys._current_frames()[self._thread]):
                    signal.pthread_kill(self._thread, _SIGNAL)
                time.sleep(_SEARCH_SECONDS)
                if self._runtime.interrupted:
                    time.sleep(_UNWIND_SECONDS)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() == self._pid and self._is_due(frame):
            self._runtime.interrupted = True
            raise Cancelled

    def _is_due(self, frame: FrameType | None) -> bool:
        return self._runtime.cancel_requested() and is_safe(frame)


def is_safe(frame: FrameType | None) -> bool:
    """Whether this is a frame of a function that a node has called, or of what that calls."""
    modules = []
    while frame is not None:
        modules.append(str(frame.f_globals.get("__name__")))
        frame = frame.f_back
    own = [place for place, module in enumerate(modules) if module.startswith(_OWN)]
    if not own or not own[0] or any(module.startswith("importlib.") for module in modules):
        return False
    return modules[own[0]].startswith(_CALLERS) and modules[own[0] - 1] not in _HELPERS
