"""`planaria.connect`: a Context in this process, on ranks that stay up."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...comm import launched
from ..function import _options
from ..job import BadOption

if TYPE_CHECKING:
    from ...framework import Context


def connect(ranks: int | None = 4, **options: Any) -> Context:
    """A :class:`Context` whose work runs on ``ranks`` ranks, which stay up until ``close()``.

    Your code runs here, once; only the functions that you give to operators travel to the ranks,
    and all blocks stay there, caches included. Failures are recovered as in any job, also between
    actions. An exception or Ctrl-C ends the running action and leaves the session usable. The ranks
    end with this process at the latest.

    ``ranks`` and ``options`` are those of :func:`run`, except that a session cannot ``resume``. In
    a process that is a rank already, the result is an ordinary Context of that job, so the same
    code runs under ``planaria run`` and ``planaria submit``.

    >>> with connect(ranks=2) as session:
    ...     squares = session.generate(100).map(lambda n: n * n).cache()
    ...     squares.sum(), squares.max()
    (328350, 9801)
    """
    try:
        chosen = _options(ranks, options)
    except TypeError as problem:
        raise TypeError(str(problem).replace("run()", "connect()")) from None
    if launched():
        from ...framework import Context

        return Context()
    if chosen.resume:
        raise BadOption(
            "a session cannot resume, since nothing shows that its cells are those of the last "
            "one. Put the work in a function or a script, and use planaria.run or `planaria run`."
        )
    chosen.check()
    from .line import Line

    line = Line(chosen)
    try:
        # The ranks start while NumPy loads here.
        from ...framework.live.client import LiveContext
    except BaseException:
        line.close()
        raise
    return LiveContext(line)
