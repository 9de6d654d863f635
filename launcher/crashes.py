"""Tells a block that kills its ranks from ranks that merely die while they work on it."""

import os
import re
import signal
from collections import defaultdict

from ..comm import events
from .job import JOB_ERROR, Ending

_DEATHS = 2
_OWN_CODE = os.path.join(os.path.dirname(os.path.dirname(__file__)), "")
_FRAME = re.compile(r'^  File "(.*)", line (\d+|\?+) in (.*)$', re.MULTILINE)
_FATAL = {
    "Segmentation fault": signal.SIGSEGV,
    "Floating": signal.SIGFPE,
    "Aborted": signal.SIGABRT,
    "Bus error": signal.SIGBUS,
    "Illegal instruction": signal.SIGILL,
}


class Crashes:
    """Counts the deaths on each block, in place and over relaunches."""

    def __init__(self) -> None:
        self._deaths: dict[tuple[int, int, int], dict[tuple[int, int], events.RankDied]]
        self._deaths = defaultdict(dict)

    def count(self, context: int, report: events.RankDied) -> Ending | None:
        """Note a death that nobody asked for. Gives the job's ending if that was one too many."""
        if report.activity is None:
            return None
        deaths = self._deaths[context, report.activity.step, report.activity.block]
        deaths[report.attempt, report.rank] = report
        if len(deaths) < _DEATHS:
            return None
        return Ending.plain(JOB_ERROR, _explain(report), "BlockCrashed")


def _explain(report: events.RankDied) -> str:
    where = report.activity
    assert where is not None
    place = f"block {where.block} of {where.operator}" + (f" ({where.line})" if where.line else "")
    lines = [f"BlockCrashed: {place} has ended {_DEATHS} ranks, the last {_cause(report)}."]
    if where.item is not None:
        lines.append(f"The item in hand was {where.item}")
    frames = [
        f for f in _FRAME.findall(report.trace) if not f[0].startswith((_OWN_CODE, "<frozen"))
    ]
    if frames:
        lines.append("Python stack (most recent call last):")
        lines += (f'  File "{path}", line {line}, in {name}' for path, line, name in frames[::-1])
    if report.memory or (report.status in (None, -signal.SIGKILL) and not report.trace):
        lines.append(
            "If the block needs too much memory, make blocks smaller with --blocks, set --memory, "
            "or run fewer ranks on each host."
        )
    else:
        lines.append("Mend the function, or filter out what it cannot take.")
    return "\n".join(lines)


def _cause(report: events.RankDied) -> str:
    if report.memory:
        return "by SIGKILL from the kernel, which was out of memory"
    traced = (number for text, number in _FATAL.items() if f"error: {text}" in report.trace)
    status = -next(traced, 0) or report.status
    if status is None:
        return "by a signal such as SIGKILL, or by exit()"
    if status >= 0:
        return f"by exit({status})"
    names = {number.value: number.name for number in signal.Signals}
    return f"by {names.get(-status, f'signal {-status}')} ({signal.strsignal(-status)})"
