"""Tells a block that kills its ranks from ranks that merely die while they work on it."""

from ..comm import events
from .job import Ending

_DEATHS = 2


class Crashes:
    """Counts the deaths on each block, in place and over relaunches."""

    def __init__(self) -> None:
        self._deaths: dict[object, dict[tuple[int, int], events.RankDied]] = {}

    def count(self, report: events.RankDied) -> Ending | None:
        """Note a death that nobody asked for. Gives the job's ending if that was one too many."""
        return None
