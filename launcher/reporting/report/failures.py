"""What each failure has cost: the work that was done twice, and the time in which none was done."""

from dataclasses import dataclass, field

from .spans import StageKey


@dataclass
class Failure:
    """One death, and those that follow before it is recovered."""

    time: float
    attempt: int
    interrupted: StageKey | None
    dead: list[int] = field(default_factory=list)
    last_death: float = 0.0
    hosts: list[str] = field(default_factory=list)
    """The lost ones. Their ranks' finished blocks are lost too."""
    in_hand: float = 0.0
    finished: float = 0.0
    """The work of the dead ranks in the interrupted stage: unfinished, and finished."""
    rebuilt: float = 0.0
    """Work on earlier stages and caches that had to be made again."""
    relaunched: bool = False
    pause: tuple[float, float] | None = None
    """From when until when all ranks were recovering, or starting."""
    resumed: bool = False
    back: float | None = None
    """When the interrupted stage finished."""

    @property
    def redone(self) -> float:
        return self.in_hand + self.rebuilt + (self.finished if self.hosts else 0)

    @property
    def paused(self) -> float:
        return self.pause[1] - self.pause[0] if self.pause else 0.0

    @property
    def behind(self) -> float | None:
        """The time from the death until the job was where it had been."""
        if self.interrupted is None and self.pause:
            return max(0.0, self.pause[1] - self.time)
        return None if self.back is None else max(0.0, self.back - self.time)

    def extend_pause(self, start: float, end: float) -> None:
        first, last = self.pause or (start, end)
        self.pause = min(first, start), max(last, end)
