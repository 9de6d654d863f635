"""What one rank does in one stage, and in one launch."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

StageKey = tuple[int, int]  # the Context's number in the script, and the node's in the Context

BINS = 512
_SHADES = "0123456789"


class Outcome(IntEnum):
    FINISHED = 0
    INTERRUPTED = 1
    UNFINISHED = 2  # the rank died, or the log ends, inside the stage


class Span(NamedTuple):
    """One rank's time in one stage. What is not ``work`` is waiting."""

    start: float
    end: float
    stage: StageKey
    outcome: Outcome
    received: int = 0
    rss: int = 0
    rank: int = 0
    attempt: int = 1
    work: float = 0.0
    rows: int = 0
    spilled: int = 0


@dataclass(slots=True)
class Begun:
    """A stage that a rank is in, as far as it has told."""

    stage: StageKey
    start: float
    marked: float
    """Up to here its blocks are finished."""
    blocks: int = 0
    waiting: float | None = None
    tasks: float | None = None
    """In ``map_tasks``: the time of the calls that have ended. ``marked`` starts the next."""

    def work(self, now: float) -> tuple[float, float]:
        """The seconds of work that is finished, and of the block or task in hand."""
        in_hand = max(0.0, (now if self.waiting is None else min(now, self.waiting)) - self.marked)
        return max(0.0, self.marked - self.start) if self.tasks is None else self.tasks, in_hand


@dataclass
class Life:
    """One rank in one launch."""

    start: float
    host: str = ""
    died: float | None = None
    recoveries: list[tuple[float, float]] = field(default_factory=list)
    begun: Begun | None = None


class Load:
    """Each rank's work over time, in a fixed number of bins, for spans that are not kept."""

    def __init__(self) -> None:
        self.step = 1 / 1024
        self._bins: dict[int, list[float]] = {}
        self._shades: dict[int, str] = {}

    def add(self, span: Span) -> None:
        start, end = span.start, span.start + span.work
        while end >= BINS * self.step:
            self._widen()
        if (bins := self._bins.get(span.rank)) is None:
            bins = self._bins[span.rank] = [0.0] * BINS
        self._shades.pop(span.rank, None)
        step = self.step
        first, last = int(start / step), int(end / step)
        if first == last:
            bins[first] += span.work
            return
        for place in range(first, last + 1):
            bins[place] += min(end, (place + 1) * step) - max(start, place * step)

    def _widen(self) -> None:
        self.step *= 2
        self._shades.clear()
        for bins in self._bins.values():
            bins[:] = [*map(float.__add__, bins[::2], bins[1::2]), *[0.0] * (BINS // 2)]

    def shades(self, rank: int) -> str:
        """A digit for each bin: the ninths of it in which the rank worked, and 0 for none."""
        if rank not in self._shades:
            scale = 9 / self.step
            digits = (
                _SHADES[min(9, max(1, round(work * scale)))] if work else "0"
                for work in self._bins.get(rank, ())
            )
            self._shades[rank] = "".join(digits).rstrip("0")
        return self._shades[rank]
