"""One call of the user's function, and what can come of it."""

import contextlib
import os
import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

from ....comm.activity import Activity
from ...errors import BlockCrashed, TaskFailed
from ..block import CurrentBlock, briefly, current_block
from ..caught import CaughtError
from ..storage.captured import Captured
from ..storage.serialized import Serialized, serialize


@dataclass(frozen=True)
class Terms:
    """What the script has asked for."""

    function: Captured
    keep_failures: bool
    timeout: float | None
    fork: bool


class Reply(NamedTuple):
    result: Serialized | CaughtError
    """A batch of one item, or the error that ends the sweep."""
    failed: bool = False
    computed: float = 0.0
    """The CPU time of the call, with the programs that it waited for."""


class Caller:
    """``operator`` is the node as messages name it."""

    def __init__(self, terms: Terms, operator: str) -> None:
        self.terms, self._operator = terms, operator
        self._function: Any = None
        self._unnoted = Activity(None)

    def call(self, index: int, item: Serialized) -> Reply:
        before = sum(os.times()[:4])
        result, failed, _ = self._call(index, item)
        return Reply(result, failed, sum(os.times()[:4]) - before)

    def _call(self, index: int, item: Serialized) -> Reply:
        current = CurrentBlock(index, self._unnoted, suspect=False)
        current_block.set(current)
        try:
            function = self._function or self.terms.function.load()
            # Loading is what gives ctx.random() its stream, and each task must have its own.
            self._function = None if current.draws else function
            return Reply(serialize([function(item.load())]))
        except BaseException as error:
            return self._raised(index, item, error)
        finally:
            flush_output()

    def _raised(self, index: int, item: Serialized, error: BaseException) -> Reply:
        if not isinstance(error, Exception | SystemExit):
            # A KeyboardInterrupt, for one, would pass for the user's when it is raised again.
            error = RuntimeError(f"the task raised {error!r}").with_traceback(error.__traceback__)
        shown = briefly(_loaded(item)).replace("\n", " ")
        caught = CaughtError.of(error, index, f"in map_tasks, task {index}, at the item {shown}")
        if not self.terms.keep_failures:
            return Reply(caught, failed=True)
        cause = f"raised {type(error).__name__}" + (f": {error}" if str(error) else "")
        trace = caught.trace.partition("\n")[2]
        return self._kept(index, item, "error", cause, trace, caught.error.load())

    def crashed(self, index: int, block: int, item: Serialized, how: str, trace: str) -> Reply:
        """The reply for a task that has ended two processes."""
        cause = f"has crashed twice, the last time {how}"
        if self.terms.keep_failures:
            return self._kept(index, item, "crash", cause, trace)
        lines = [
            f"task {index}, in block {block} of {self._operator}, {cause}.",
            f"The item in hand was {briefly(_loaded(item))}",
            trace,
            'Mend the function, or pass on_error="keep" to carry on without this result.',
        ]
        return _ending(BlockCrashed("\n".join(filter(None, lines))), index)

    def timed_out(self, index: int, item: Serialized) -> Reply:
        cause = f"was stopped at its time limit of {self.terms.timeout:g} s"
        if self.terms.keep_failures:
            return self._kept(index, item, "timeout", cause)
        message = (
            f"task {index} of {self._operator} {cause}, at the item {briefly(_loaded(item))}. "
            'Raise the timeout, or pass on_error="keep" to carry on without this result.'
        )
        return _ending(TaskFailed(message, index, _loaded(item), "timeout"), index)

    def _kept(
        self,
        index: int,
        item: Serialized,
        reason: str,
        cause: str,
        trace: str = "",
        error: BaseException | None = None,
    ) -> Reply:
        failure = TaskFailed(f"task {index} {cause}", index, _loaded(item), reason, error, trace)
        return Reply(serialize([failure]), failed=True)


def _ending(error: Exception, index: int) -> Reply:
    return Reply(CaughtError.of(error, index, f"in map_tasks, task {index}"), failed=True)


def _loaded(item: Serialized) -> Any:
    try:
        return item.load()
    except Exception:  # this may be the very error that is being reported
        return None


def flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
