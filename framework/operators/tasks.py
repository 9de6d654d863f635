"""``map`` for long and uneven calls."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import accumulate, chain
from numbers import Real
from operator import add
from typing import Any, Literal, Self

from ..columns import Batch
from ..engine.storage.captured import Captured
from ..primitives import Primitives
from .local import batched


class TaskOperators(Primitives):
    def map_tasks(
        self,
        fn: Callable[[Any], Any],
        on_error: Literal["raise", "keep"] = "raise",
        *,
        timeout: float | None = None,
        fork: bool = True,
    ) -> Self:
        """Replace each item by ``fn(item)``, handing the calls out as ranks fall idle.

        Each result is protected as it finishes, so a failure redoes only the calls that were
        running, and ``fn`` need not be deterministic. The results keep the input's order, and stay
        for as long as anything refers to them.

        :param on_error: with ``"keep"``, a call that raises, crashes twice or runs out of time
            gives a :class:`~planaria.TaskFailed` in its place.
        :param timeout: the seconds after which a call is killed, with the programs it started.
        :param fork: whether calls run in a child process of each rank. Otherwise they run in a
            thread, for libraries that cannot bear a fork; that allows no ``timeout``.

        >>> ctx.distribute([2, 0, 4]).map_tasks(lambda n: 8 // n, on_error="keep").all_gather()
        [4, TaskFailed('task 1 raised ZeroDivisionError: integer division or modulo by zero'), 2]
        """
        from ..engine.tasks.calls import Terms
        from ..engine.tasks.node import Tasks

        if not callable(fn):
            raise TypeError(f"expected a function, not {fn!r}")
        if on_error not in ("raise", "keep"):
            raise ValueError(f'on_error is "raise" or "keep", not {on_error!r}')
        if timeout is not None:
            if not isinstance(timeout, Real) or not 0 < timeout <= math.inf:
                raise ValueError(f"timeout is a positive number of seconds, not {timeout!r}")
            if not fork:
                raise ValueError("a timeout needs fork=True, since a thread cannot be stopped")
            timeout = float(timeout)
        engine, function, items = self.ctx._engine, Captured(fn), self.cached()
        outline = items.summarize(_count, add, finish=_outline, name="count")
        terms = Terms(function, on_error == "keep", timeout, fork)
        node = Tasks(items._hold.node, outline._hold.node, terms, engine.settings.tolerate + 1)
        results = self._wrap(engine.plan.add(node, [function]))
        return results.map_blocks(partial(_joined, self.ctx.working_memory), name="results")


def _count(index: int, batches: Iterable[Batch]) -> list[int]:
    return [sum(map(len, batches))]


def _outline(counts: list[int]) -> tuple[str, list[int]]:
    # The journal keeps this name for a relaunched or resumed job. Any other run gets a new one,
    # so it never finds results that were made from other items.
    return os.urandom(8).hex(), list(accumulate(counts, initial=0))


def _joined(memory: int | None, index: int, batches: Iterable[Batch]) -> Iterator[Batch]:
    return batched(chain.from_iterable(batches), memory)
