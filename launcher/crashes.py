"""Tells a block that kills its ranks from ranks that merely die while they work on it."""

import signal
from collections import defaultdict

from ..comm import deaths, events
from .job import JOB_ERROR, Ending

_DEATHS = 2


class Crashes:
    """Counts the deaths on each block, in place and over relaunches."""

    def __init__(self) -> None:
        self.tasks: set[events.CrashedTask] = set()
        """What becomes of these is for the engine to say, since the job may carry on."""
        self._deaths: dict[tuple[int, int, int, bool], dict[tuple[int, int], events.RankDied]]
        self._deaths = defaultdict(dict)

    def count(self, context: int, report: events.RankDied) -> Ending | None:
        """Note a death that nobody asked for. Gives the job's ending if that was one too many."""
        if (where := report.activity) is None:
            return None
        reports = self._deaths[context, where.step, where.block, where.task]
        reports[report.attempt, report.rank] = report
        if len(reports) < _DEATHS:
            return None
        if where.task:
            how = _cause(report), deaths.stack(report.trace)
            self.tasks.add(events.CrashedTask(context, where.step, where.block, *how))
            return None
        return Ending.plain(JOB_ERROR, _explain(report), "BlockCrashed")


def _explain(report: events.RankDied) -> str:
    where = report.activity
    assert where is not None
    place = f"block {where.block} of {where.operator}" + (f" ({where.line})" if where.line else "")
    lines = [f"BlockCrashed: {place} has ended {_DEATHS} ranks, the last {_cause(report)}."]
    if where.item is not None:
        lines.append(f"The item in hand was {where.item}")
    if stack := deaths.stack(report.trace):
        lines.append(stack)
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
    return deaths.cause(report.status, report.trace)
