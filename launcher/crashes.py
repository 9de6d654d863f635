"""Tells a block that kills its ranks from ranks that merely die while they work on it."""

import signal
from collections import defaultdict
from collections.abc import Callable, Collection

from ..comm import deaths, events
from .job import JOB_ERROR, Ending
from .outages import StageKey

_DEATHS, _MOST_DEATHS = 2, 4


class Crashes:
    """Counts the deaths on each block, in place and over relaunches."""

    def __init__(self, finished: Callable[[StageKey], bool]) -> None:
        """``finished`` tells whether a stage has ever run to its end."""
        self._finished = finished
        self._shot: dict[tuple[int, int], StageKey | None] = {}
        """The stage, if any, of each death that may have come from outside."""
        self.tasks: set[events.CrashedTask] = set()
        """What becomes of these is for the engine to say, since the job may carry on."""
        self._deaths: dict[tuple[int, int, int, bool], dict[tuple[int, int], events.RankDied]]
        self._deaths = defaultdict(dict)

    def count(self, context: int, report: events.RankDied) -> Ending | None:
        """Note a death that nobody asked for. Gives the job's ending if that was one too many."""
        where = report.activity
        if _is_unexplained(report):
            self._shot[report.attempt, report.rank] = where and (context, where.step)
        if where is None:
            return None
        reports = self._deaths[context, where.step, where.block, where.task]
        reports[report.attempt, report.rank] = report
        if len(reports) < self._fatal_count(reports.values()):
            return None
        if where.task:
            how = _cause(report), deaths.stack(report.trace)
            self.tasks.add(events.CrashedTask(context, where.step, where.block, *how))
            return None
        return Ending.plain(JOB_ERROR, _explain(report, len(reports)), "BlockCrashed")

    def _fatal_count(self, reports: Collection[events.RankDied]) -> int:
        """A bare SIGKILL proves less where something else is known to kill ranks."""
        if sum(not _is_unexplained(report) for report in reports) >= _DEATHS:
            return _DEATHS
        if not any(report.activity and report.activity.line for report in reports):
            return _MOST_DEATHS  # a command, which has no code of the user's
        blameless = sum(stage is None or self._finished(stage) for stage in self._shot.values())
        return min(_DEATHS + blameless, _MOST_DEATHS)


def _is_unexplained(report: events.RankDied) -> bool:
    return report.status in (None, -signal.SIGKILL) and not report.trace and not report.memory


def _explain(report: events.RankDied, count: int) -> str:
    where = report.activity
    assert where is not None
    place = f"block {where.block} of {where.operator}" + (f" ({where.line})" if where.line else "")
    lines = [f"BlockCrashed: {place} has ended {count} ranks, the last {_cause(report)}."]
    if where.item is not None:
        lines.append(f"The item in hand was {where.item}")
    if stack := deaths.stack(report.trace):
        lines.append(stack)
    if report.memory or _is_unexplained(report):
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
    return deaths.cause(report.status, report.trace)
